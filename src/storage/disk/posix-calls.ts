import { nameOfErrno, systemError } from '../../system/error-numbers.js';
import { type Koffi, type Native, type NativeCall, nativeCall } from './native-calls.js';

/** Where `struct statvfs` is made of 64-bit words, of which `f_frsize` is the second. */
const HAS_WIDE_STATVFS = process.platform === 'linux' && process.arch.endsWith('64');
const STATVFS_WORDS = 32;
const RANGE_ADVICE = 'int, int64_t, int64_t, int';
const [IPPROTO_TCP, TCP_INFO] = [6, 11];

export function posixCalls(koffi: Koffi): Native {
  const libc = koffi.load(null);
  const find = (name: string, parameters: string): NativeCall<unknown[]> | undefined => {
    const failure = (errno: number): Error => systemError(nameOfErrno(-errno) ?? `error ${errno}`, name);
    try {
      const call = libc.func(`int ${name}(${parameters})`);
      return nativeCall(call, (result) => (result < 0 ? failure(koffi.errno()) : undefined));
    } catch {
      return undefined;
    }
  };

  const statvfs = HAS_WIDE_STATVFS ? find('statvfs', 'const char *, void *') : undefined;
  const getsockopt = process.platform === 'linux' && libc.func('int getsockopt(int, int, int, void *, void *)');
  return {
    tcpInfo: getsockopt
      ? (fd, info) => getsockopt(fd, IPPROTO_TCP, TCP_INFO, info, Uint32Array.of(info.length)) === 0
      : undefined,
    flock: find('flock', 'int, int'),
    // 32-bit glibc has the wide offsets under another name; musl has only them.
    fallocate: find('fallocate64', 'int, int, int64_t, int64_t') ?? find('fallocate', 'int, int, int64_t, int64_t'),
    fadvise: find('posix_fadvise64', RANGE_ADVICE) ?? find('posix_fadvise', RANGE_ADVICE),
    renameat2: find('renameat2', 'int, const char *, int, const char *, int'),
    syncfs: find('syncfs', 'int'),
    fcntl: find('fcntl', 'int, int, int'),
    ioctl: process.platform === 'linux' ? find('ioctl', 'int, unsigned long, int') : undefined,
    fragmentSize:
      statvfs &&
      (async (path) => {
        const words = new BigUint64Array(STATVFS_WORDS);
        await statvfs(path, words);
        return Number(words[1]);
      }),
  };
}
