// Browsers start no web worker from file://, and the search needs one. This runs it in a hidden frame.
// The theme loads a script for this from another host, unless a local one has "iframe-worker" in its name.
if (location.protocol === "file:") {
  window.Worker = class extends EventTarget {
    constructor(url) {
      super();
      this.frame = document.createElement("iframe");
      this.frame.hidden = true;
      this.frame.srcdoc = `<script src="${url}"></script>`;
      this.ready = new Promise((resolve) => this.frame.addEventListener("load", resolve)).then(() => {
        const inner = this.frame.contentWindow;
        inner.importScripts = () => {};
        inner.postMessage = (data) => this.dispatchEvent(new MessageEvent("message", { data }));
        return inner;
      });
      document.body.append(this.frame);
    }

    postMessage(data) {
      this.ready.then((inner) => inner.dispatchEvent(new MessageEvent("message", { data })));
    }
  };
}
