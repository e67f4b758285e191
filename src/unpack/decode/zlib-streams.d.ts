declare module 'zlib-streams/zlib-streams.js' {
  export function setWasmExports(exports: unknown): void;
  export class DecompressionStreamZlib extends TransformStream<Uint8Array, Uint8Array> {
    constructor(format: 'deflate64-raw');
  }
}

/** Only the types for browsers have it. */
declare namespace WebAssembly {
  function instantiate(bytes: Uint8Array, imports: object): Promise<{ instance: { exports: unknown } }>;
}
