// The WebSocket to the receiver. It finds out when that has gone, and dials again.

// All in milliseconds. A status is due every 500.
const CHECK_INTERVAL = 1000;
const SILENCE = 3000; // After which the receiver counts as lost.
const PATIENCE = 15000; // After which a silent socket is given up.

function unpack(buffer) {
  const end = 2 + new DataView(buffer).getUint16(0, true);
  const head = { marks: 0, ...JSON.parse(new TextDecoder().decode(buffer.slice(2, end))) };
  return {
    ...head,
    marks: new Uint16Array(buffer.slice(end, end + head.marks)),
    data: buffer.slice(end + head.marks), // Video if it has no `coded` size, and else any JPEG.
  };
}

export class Connection {
  #socket;
  #handlers;
  #heardAt = Date.now(); // Unlike the monotonic clock, this one runs while a phone sleeps.
  #dialledAt;

  // `onLost` is called repeatedly, until the next status.
  constructor(handlers) {
    this.#handlers = handlers;
    this.#dial();
    setInterval(() => this.#check(), CHECK_INTERVAL);
    document.addEventListener("visibilitychange", () => this.#check());
  }

  send(message) {
    if (this.#socket.readyState === WebSocket.OPEN) this.#socket.send(JSON.stringify(message));
  }

  #dial() {
    const url = new URL("live", location.href);
    url.protocol = url.protocol.replace("http", "ws");
    this.#dialledAt = Date.now();
    this.#socket = new WebSocket(url);
    this.#socket.binaryType = "arraybuffer";
    this.#socket.onmessage = ({ data }) => {
      this.#heardAt = Date.now();
      if (typeof data === "string") this.#handlers.onStatus(JSON.parse(data));
      else this.#handlers.onPicture(unpack(data));
    };
    this.#socket.onclose = async () => {
      this.#handlers.onLost();
      // A WebSocket does not say why it failed. The receiver may be back with another token.
      const answer = await fetch("./", { method: "HEAD" }).catch(() => null);
      if (answer?.status === 401) location.reload();
    };
  }

  #check() {
    const isClosed = this.#socket.readyState === WebSocket.CLOSED;
    if (isClosed || Date.now() > this.#heardAt + SILENCE) this.#handlers.onLost();
    if (isClosed || Date.now() > Math.max(this.#heardAt, this.#dialledAt) + PATIENCE) {
      this.#socket.onmessage = this.#socket.onclose = null;
      this.#socket.close();
      this.#dial();
    }
  }
}
