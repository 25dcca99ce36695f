// Sends files in pieces and waits for each to be stored, so that no websocket limit can swallow an upload.
const PIECE = 4e6, MOST_PARTS = 200;

export default {
  render({ model, el }) {
    const view = Math.random().toString(36);
    const status = Object.assign(document.createElement("span"), { className: "arraylab-upload-status" });
    status.setAttribute("role", "status");
    let waiting;
    const listen = (reply) => reply.view === view && (reply.error ? waiting.no(new Error(reply.error)) : waiting.yes());
    const ask = (message, buffers = []) => new Promise((yes, no) => {
      waiting = { yes, no };
      model.send({ view, ...message }, undefined, buffers);
    });

    async function send(files) {
      const size = files.reduce((sum, file) => sum + file.size, 0);
      await ask({ kind: "start", size, count: files.length });
      let names = [], buffers = [], held = 0, sent = 0;
      const flush = async () => {
        await ask({ kind: "parts", names }, buffers);
        status.textContent = `Uploading: ${Math.round(100 * (sent += held) / (size || 1))}%`;
        names = [], buffers = [], held = 0;
      };
      for (const file of files) {
        for (let start = 0; start === 0 || start < file.size; start += PIECE) {
          names.push(file.webkitRelativePath.split("/").slice(1).join("/") || file.name);
          buffers.push(await file.slice(start, start + PIECE).arrayBuffer());
          held += buffers.at(-1).byteLength;
          if (held >= PIECE || names.length >= MOST_PARTS) await flush();
        }
      }
      await flush();
      await ask({ kind: "end" });
      return label ? "" : `Uploaded ${files.length} ${files.length === 1 ? "file" : "files"}.`;
    }

    async function take(files) {
      if (!files.length || buttons[0].disabled) return;
      buttons.forEach((one) => { one.disabled = true; });
      status.textContent = "Uploading: 0%";
      status.textContent = await send(files).catch((error) => `Error: ${error.message}`);
      buttons.forEach((one) => { one.disabled = false; });
    }

    const label = model.get("label");
    const kinds = label ? [[label, false]] : [["Upload files or a zip", false], ["Upload a folder", true]];
    const buttons = kinds.map(([text, webkitdirectory]) => {
      const input = Object.assign(document.createElement("input"), { type: "file", multiple: true, hidden: true, webkitdirectory });
      const button = Object.assign(document.createElement("button"), { textContent: text, onclick: () => input.click() });
      button.className = `jupyter-widgets jupyter-button widget-button ${label ? "arraylab-drop" : "arraylab-choose"}`;
      input.onchange = () => take([...input.files]).then(() => { input.value = ""; });
      el.append(input, button);
      return button;
    });
    el.ondragover = el.ondrop = (event) => {
      event.preventDefault();
      event.stopPropagation();  // or JupyterLab attaches the file to the cell
      if (event.type !== "drop") return;
      if ([...event.dataTransfer.items].some((item) => item.webkitGetAsEntry()?.isDirectory)) {
        status.textContent = "Error: a folder cannot be dropped; drop its files, or a zip of it.";
      } else {
        take([...event.dataTransfer.files]);
      }
    };
    el.append(status);
    model.on("msg:custom", listen);
    return () => model.off("msg:custom", listen);
  },
};
