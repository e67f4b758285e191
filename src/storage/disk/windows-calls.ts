import { toNamespacedPath } from 'node:path';
import { systemError } from '../../system/error-numbers.js';
import { type CFunction, type Koffi, LOCK_EX, type Native, nativeCall } from './native-calls.js';

const LOCKFILE_FAIL_IMMEDIATELY = 1;
const LOCKFILE_EXCLUSIVE_LOCK = 2;
const ERROR_LOCK_VIOLATION = 33;
const FSCTL_SET_SPARSE = 0x900c4;
/** Windows keeps others from reading what is locked, so the lock is on one byte far beyond the end of any file. */
const LOCKED_BYTE = { internal: 0, internalHigh: 0, offset: 0, offsetHigh: 0x4000_0000, event: 0 };

/** What kernel32 has in place of `flock` and `renameat2`, and its switch for sparse files. */
export function windowsCalls(koffi: Koffi): Native {
  const kernel32 = koffi.load('kernel32.dll');
  const find = (name: string, parameters: string): CFunction => kernel32.func(`int __stdcall ${name}(${parameters})`);
  const overlapped = koffi.pointer(
    koffi.struct({
      internal: 'uintptr_t',
      internalHigh: 'uintptr_t',
      offset: 'uint32_t',
      offsetHigh: 'uint32_t',
      event: 'uintptr_t',
    }),
  );
  const handleOf = koffi.load(null).func('intptr_t uv_get_osfhandle(int)');
  const lastError = find('GetLastError', '');
  const lockFailure = (): Error => systemError(lastError() === ERROR_LOCK_VIOLATION ? 'EAGAIN' : 'ENOTSUP', 'flock');

  return {
    flock: nativeCall(
      find('LockFileEx', 'intptr_t, uint, uint, uint, uint, void *'),
      (isDone) => (isDone ? undefined : lockFailure()),
      (fd, operation) => {
        const flags = LOCKFILE_FAIL_IMMEDIATELY | (operation & LOCK_EX ? LOCKFILE_EXCLUSIVE_LOCK : 0);
        return [handleOf(fd), flags, 0, 1, 0, koffi.as(LOCKED_BYTE, overlapped)];
      },
    ),
    renameat2: nativeCall(
      find('MoveFileExW', 'str16, str16, uint'),
      // Whatever the cause, the caller's next way meets it too, and Node has a name for it there.
      (isDone) => (isDone ? undefined : systemError('ENOTSUP', 'rename')),
      (_fromFolder, from, _toFolder, to) => [toNamespacedPath(from), toNamespacedPath(to), 0],
    ),
    setSparse: nativeCall(
      find('DeviceIoControl', 'intptr_t, uint, void *, uint, void *, uint, void *, void *'),
      // FAT refuses, and the file is right without.
      () => undefined,
      (fd, isSparse) => [
        handleOf(fd),
        FSCTL_SET_SPARSE,
        Uint8Array.of(+isSparse),
        1,
        null,
        0,
        new Uint32Array(1),
        null,
      ],
    ),
  };
}
