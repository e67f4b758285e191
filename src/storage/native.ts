import { getSystemErrorName } from 'node:util';
import pLimit from 'p-limit';

/** System calls that Node lacks. Each is absent where koffi, the platform or its C library does not offer it. */
export interface Native {
  flock?: (fd: number, operation: number) => Promise<void>;
  fallocate?: (fd: number, mode: number, offset: number, length: number) => Promise<void>;
  renameat2?: (fromFolder: number, from: string, toFolder: number, to: string, flags: number) => Promise<void>;
  syncfs?: (fd: number) => Promise<void>;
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

  const find = (name: string, parameters: string): ((...args: unknown[]) => Promise<void>) | undefined => {
    let call: ReturnType<typeof libc.func>;
    try {
      call = libc.func(`int ${name}(${parameters})`);
    } catch {
      return undefined;
    }
    const invoke = (...args: unknown[]): Promise<void> =>
      new Promise((resolve, reject) => {
        call.async(...args, (error: unknown, result: number) => {
          if (error || result !== 0) reject(error ?? systemError(name, koffi.errno()));
          else resolve();
        });
      });
    return (...args) => limit(invoke, ...args);
  };

  return {
    flock: find('flock', 'int, int'),
    // 32-bit glibc has the wide offsets under another name; musl has only them.
    fallocate: find('fallocate64', 'int, int, int64_t, int64_t') ?? find('fallocate', 'int, int, int64_t, int64_t'),
    renameat2: find('renameat2', 'int, const char *, int, const char *, int'),
    syncfs: find('syncfs', 'int'),
  };
}

function systemError(syscall: string, errno: number): Error {
  const code = getSystemErrorName(-errno);
  return Object.assign(new Error(`${code}: ${syscall} failed`), { code, errno: -errno, syscall });
}
