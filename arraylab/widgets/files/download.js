// Each button asks the kernel for its file when it is pressed, so that no result is stored in the notebook.
export default {
  render({ model, el }) {
    const view = Math.random().toString(36);
    const status = Object.assign(document.createElement("span"), { className: "arraylab-upload-status" });
    el.classList.add("arraylab-downloads");
    el.append(Object.assign(document.createElement("span"), { textContent: `${model.get("verb")}:` }));
    for (const kind of model.get("kinds")) {
      const button = Object.assign(document.createElement("button"), { textContent: kind });
      button.setAttribute("aria-label", `${model.get("verb")} ${kind}`);
      button.className = "jupyter-widgets jupyter-button widget-button";
      button.style.width = "auto";
      button.onclick = () => { status.textContent = "Preparing the file…"; model.send({ view, kind }); };
      el.append(button);
    }
    el.append(status);
    const save = (reply, buffers) => {
      if (reply.view !== view) return;
      status.textContent = reply.error ? `Error: ${reply.error}` : "";
      if (reply.error) return;
      const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(new Blob(buffers)), download: reply.name });
      link.click();
      setTimeout(() => URL.revokeObjectURL(link.href), 60000);
    };
    model.on("msg:custom", save);
    return () => model.off("msg:custom", save);
  },
};
