import type koffi from 'koffi';
import pLimit from 'p-limit';

export type Koffi = typeof koffi;
export type CFunction = ReturnType<ReturnType<Koffi['load']>['func']>;

/** Runs on Node's thread pool, or with `direct` on the spot. Either way a failure is a rejection. */
export interface NativeCall<Args extends unknown[]> {
  (...args: Args): Promise<void>;
  direct(...args: Args): Promise<void>;
}

/** System calls that Node lacks. Each is absent where koffi, the platform or its C library does not offer it. */
export interface Native {
  flock?: NativeCall<[fd: number, operation: number]>;
  fallocate?: NativeCall<[fd: number, mode: number, offset: number, length: number]>;
  fadvise?: NativeCall<[fd: number, offset: number, length: number, advice: number]>;
  renameat2?: NativeCall<[fromFolder: number, from: string, toFolder: number, to: string, flags: number]>;
  syncfs?: NativeCall<[fd: number]>;
  fcntl?: NativeCall<[fd: number, command: number, value: number]>;
  /** Only on Linux, for requests that take a descriptor. */
  ioctl?: NativeCall<[fd: number, request: number, other: number]>;
  /** The bytes in each of the blocks that `statfs` counts. */
  fragmentSize?: (path: string) => Promise<number>;
  /** Fills `info` with Linux's `struct tcp_info` for a socket, on the spot. False if that fails. */
  tcpInfo?: (fd: number, info: Buffer) => boolean;
  setSparse?: NativeCall<[fd: number, isSparse: boolean]>;
}

export const LOCK_SH = 1;
export const LOCK_EX = 2;
export const LOCK_NB = 4;
export const LOCK_UN = 8;

/** koffi throws beyond 256 calls under way. */
const limit = pLimit(64);

/** `failureOf` is asked while errno, or Windows' last error, is still that of the call. */
export function nativeCall<Args extends unknown[]>(
  call: CFunction,
  failureOf: (result: number) => Error | undefined,
  translate: (...args: Args) => unknown[] = (...args) => args,
): NativeCall<Args> {
  const pooled = (args: Args): Promise<void> =>
    new Promise((resolve, reject) => {
      call.async(...translate(...args), (error: unknown, result: number) => {
        const failure = error ?? failureOf(result);
        if (failure) reject(failure);
        else resolve();
      });
    });
  const direct = async (...args: Args): Promise<void> => {
    const failure = failureOf(call(...translate(...args)));
    if (failure) throw failure;
  };
  return Object.assign((...args: Args) => limit(pooled, args), { direct });
}
