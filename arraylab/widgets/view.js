// The browser half of BokehView. Each view asks the kernel for the current document when it is drawn, and for
// BokehJS only if the page lacks it, so neither ends up in a saved notebook and a reload shows the present state.
export default {
  render({ model, el }) {
    const id = Math.random().toString(36);
    const version = model.get("_bokeh_version");
    const bokeh = () => [window.Bokeh, window.Bokeh?.[version]].find((b) => b?.version === version);
    const notice = el.appendChild(document.createElement("div"));
    const host = el.appendChild(document.createElement("div"));
    el.style.width = "100%";
    host.style.background = "white";
    notice.textContent = "Loading the plot. It needs a running kernel: if nothing appears, run this cell again.";
    let doc, views, removed = false, queue = Promise.resolve();
    const pull = () => model.send({ kind: "pull", view: id, need_js: !bokeh() });

    // A drag is reported at most every 30 ms, and at its end.
    let start, reported = 0;
    function report(place, { event_name, x, y }) {
      if (event_name === "panstart" || event_name === "tap") start = [x, y];
      if (event_name === "panstart" || (event_name === "pan" && performance.now() - reported < 30)) return;
      reported = performance.now();
      if (Number.isFinite(x + y)) model.send({ kind: event_name === "tap" ? "click" : "drag", place, x, y, start });
    }

    async function handle(message, buffers) {
      if (removed) return;
      host.className = "arraylab-live";  // The kernel answers, so the saved picture gives way.
      if (message.kind === "document" && message.view === id) {
        if (!bokeh()) new Function(new TextDecoder().decode(buffers[0])).call(window);
        views?.clear();
        host.replaceChildren();
        doc = bokeh().require("document").Document.from_json(JSON.parse(message.json));
        doc.reportGesture = report;
        views = await bokeh().require("embed/standalone").add_document_standalone(doc, host);
        notice.textContent = "";
      } else if (message.kind === "patch" && doc) {
        const bytes = (b) => b.buffer.slice(b.byteOffset, b.byteOffset + b.byteLength);
        doc.apply_json_patch(JSON.parse(message.json), new Map(buffers.map((b, i) => [message.ids[i], bytes(b)])));
      } else if (message.kind === "rearranged") {
        doc = undefined;
        pull();
      } else if (message.kind === "error" && message.view === id) {
        throw new Error(message.text);
      }
    }

    function fail(error) {
      console.error(error);
      notice.textContent = `The plot could not be drawn and may be out of date: ${error.message}`;
    }

    const listen = (message, buffers) => { queue = queue.then(() => handle(message, buffers)).catch(fail); };
    model.on("msg:custom", listen);
    pull();
    return () => {
      removed = true;
      model.off("msg:custom", listen);
      views?.clear();
    };
  },
};
