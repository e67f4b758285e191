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

  /** A copy of `bytes` in a buffer whose size is a power of two, so that it suits others. */
  copy(bytes: Buffer): Buffer {
    const buffer = this.take(2 ** Math.ceil(Math.log2(bytes.length || 1)));
    return buffer.subarray(0, bytes.copy(buffer));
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
