/** Buffers for reuse. Left to the garbage collector, they pile up faster than it notices. */
export class BufferPool {
  readonly #idle = new Map<number, Buffer[]>();
  readonly #mostIdleBytes: number;
  #idleBytes = 0;

  constructor(mostIdleBytes: number) {
    this.#mostIdleBytes = mostIdleBytes;
  }

  take(size: number): Buffer {
    const buffer = this.#idle.get(size)?.pop();
    if (!buffer) return Buffer.allocUnsafeSlow(size);
    this.#idleBytes -= size;
    return buffer;
  }

  /** Takes back a buffer from `take`, given any view of it. */
  give(view: Buffer): void {
    const size = view.buffer.byteLength;
    if (this.#idleBytes + size > this.#mostIdleBytes) return;
    this.#idleBytes += size;
    const idle = this.#idle.get(size) ?? [];
    this.#idle.set(size, idle);
    idle.push(view.length === size ? view : Buffer.from(view.buffer));
  }
}
