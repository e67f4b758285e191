import { getSystemErrorName } from 'node:util';
import pLimit from 'p-limit';

/** Runs on Node's thread pool, or with `direct` on the spot. Either way a failure is a rejection. */
export interface NativeCall<Args extends unknown[]> {
  (...args: Args): Promise<void>;
  direct(...args: Args): Promise<void>;
}

/** System calls that Node lacks. Each is absent where koffi, the platform or its C library does not offer it. */
export interface Native {
  flock?: NativeCall<[fd: number, operation: number]>;
  fallocate?: NativeCall<[fd: number, mode: number, offset: number, length: number]>;
  renameat2?: NativeCall<[fromFolder: number, from: string, toFolder: number, to: string, flags: number]>;
  syncfs?: NativeCall<[fd: number]>;
  fcntl?: NativeCall<[fd: number, command: number, value: number]>;
}

/** koffi throws beyond 256 calls under way. */
const MOST_CALLS = 64;

let loading: Promise<Native> | undefined;

export function loadNative(): Promise<Native> {
  loading ??= process.platform === 'win32' ? Promise.resolve({}) : bind().catch(() => ({}));
  return loading;
}

async function bind(): Promise<Native> {
  const { default: koffi } = await import('koffi');
  const libc = koffi.load(null);
  const limit = pLimit(MOST_CALLS);

  const find = (name: string, parameters: string): NativeCall<unknown[]> | undefined => {
    let call: ReturnType<typeof libc.func>;
    try {
      call = libc.func(`int ${name}(${parameters})`);
    } catch {
      return undefined;
    }
    const invoke = (...args: unknown[]): Promise<void> =>
      new Promise((resolve, reject) => {
        call.async(...args, (error: unknown, result: number) => {
          if (error || result < 0) reject(error ?? systemError(name, koffi.errno()));
          else resolve();
        });
      });
    const direct = async (...args: unknown[]): Promise<void> => {
      if (call(...args) < 0) throw systemError(name, koffi.errno());
    };
    return Object.assign((...args: unknown[]) => limit(invoke, ...args), { direct });
  };

  return {
    flock: find('flock', 'int, int'),
    // 32-bit glibc has the wide offsets under another name; musl has only them.
    fallocate: find('fallocate64', 'int, int, int64_t, int64_t') ?? find('fallocate', 'int, int, int64_t, int64_t'),
    renameat2: find('renameat2', 'int, const char *, int, const char *, int'),
    syncfs: find('syncfs', 'int'),
    fcntl: find('fcntl', 'int, int, int'),
  };
}

function systemError(syscall: string, errno: number): Error {
  const code = getSystemErrorName(-errno);
  return Object.assign(new Error(`${code}: ${syscall} failed`), { code, errno: -errno, syscall });
}
