import fs, { constants } from 'node:fs';
import { promisify } from 'node:util';
import { codeOf } from '../../api/errors.js';
import type { DiskFile, FileInfo, LockOutcome } from './disk.js';
import { isLocal } from './filesystems.js';
import { loadNative } from './native.js';
import { LOCK_EX, LOCK_NB, LOCK_SH, LOCK_UN } from './native-calls.js';
import type { QuickCalls } from './quick-calls.js';
import { isSupported, isUnsupported, UNSUPPORTED, unless } from './unsupported.js';

const fsync = promisify(fs.fsync);
const fdatasync = promisify(fs.fdatasync);
const ftruncate = promisify(fs.ftruncate);
const fchmod = promisify(fs.fchmod);

const { O_RDONLY, O_RDWR, O_CREAT, O_EXCL, O_NOFOLLOW = 0, O_NONBLOCK = 0 } = constants;
/** From ioctl_ficlone(2). */
const FICLONE = 0x40049409;

const OPEN_FLAGS = { read: O_RDONLY, existing: O_RDWR, create: O_RDWR | O_CREAT, exclusive: O_RDWR | O_CREAT | O_EXCL };

const POSIX_FADV_DONTNEED = process.arch === 's390x' ? 6 : 4;

/** Some mounts let only the owner set times and modes. The file is right without. */
const unlessRefused = unless('EPERM', 'EACCES', ...UNSUPPORTED);

let opened = 0;

export class NodeFile implements DiskFile {
  readonly fd: number;
  /** Lower for a file that was opened earlier. */
  readonly serial = opened++;
  readonly #calls: QuickCalls;
  readonly #lockKind: number;

  private constructor(calls: QuickCalls, fd: number, lockKind: number) {
    this.#calls = calls;
    this.fd = fd;
    this.#lockKind = lockKind;
  }

  static async open(
    calls: QuickCalls,
    path: string,
    mode: keyof typeof OPEN_FLAGS,
    permissions = 0o666,
  ): Promise<NodeFile> {
    // O_NONBLOCK keeps a FIFO at the path from hanging the call. It means nothing to a regular file.
    const fd = await calls.open(path, OPEN_FLAGS[mode] | O_NOFOLLOW | O_NONBLOCK, permissions);
    // NFS gives an exclusive lock only to a descriptor that can write.
    return new NodeFile(calls, fd, mode === 'read' ? LOCK_SH : LOCK_EX);
  }

  stat(): Promise<FileInfo> {
    return this.#calls.fstat(this.fd);
  }

  read(buffer: Buffer, position: number): Promise<number> {
    return new Promise((resolve, reject) => {
      fs.read(this.fd, buffer, 0, buffer.length, position, (error, count) => (error ? reject(error) : resolve(count)));
    });
  }

  write(buffers: readonly Buffer[], position: number): Promise<number> {
    return this.#calls.writev(this.fd, buffers, position);
  }

  truncate(size: number): Promise<void> {
    return ftruncate(this.fd, size);
  }

  async allocate(size: number): Promise<void> {
    await isSupported((await loadNative()).fallocate?.(this.fd, 0, 0, size).catch(unless('EPERM', 'EACCES', 'ENODEV')));
  }

  // Node's `copyFile` goes by name, and removes the target, which is locked here, when a clone fails.
  async cloneFrom(source: DiskFile): Promise<boolean> {
    const cloning = source instanceof NodeFile ? (await loadNative()).ioctl?.(this.fd, FICLONE, source.fd) : undefined;
    return isSupported(cloning).catch(() => false);
  }

  async setSparse(isSparse: boolean): Promise<void> {
    await (await loadNative()).setSparse?.(this.fd, isSparse);
  }

  async uncache(length: number): Promise<void> {
    await (await loadNative()).fadvise?.(this.fd, 0, length, POSIX_FADV_DONTNEED);
  }

  async localDescriptor(): Promise<number | undefined> {
    const stats = await fs.promises.statfs(`/proc/self/fd/${this.fd}`).catch(() => undefined);
    return isLocal(stats?.type) ? this.fd : undefined;
  }

  setModified(time: Date): Promise<void> {
    return this.#calls.futimes(this.fd, new Date(), time).catch(unlessRefused);
  }

  setMode(mode: number): Promise<void> {
    return fchmod(this.fd, mode).catch(unlessRefused);
  }

  async sync(what: 'all' | 'data'): Promise<void> {
    await isSupported((what === 'all' ? fsync : fdatasync)(this.fd));
  }

  async tryLock(): Promise<LockOutcome> {
    const flock = this.#calls.native((await loadNative()).flock);
    try {
      await flock(this.fd, this.#lockKind | LOCK_NB);
      return 'locked';
    } catch (error) {
      const code = codeOf(error);
      if (isUnsupported(error)) return 'unsupported';
      if (code === 'EAGAIN') return 'busy';
      if (code !== 'EACCES' && code !== 'EPERM') throw error;
      // SMB reports a rival's lock so. A security policy does too, but that refuses even to unlock.
      const refusal = await flock(this.fd, LOCK_UN).catch(codeOf);
      return refusal === code ? 'unsupported' : 'busy';
    }
  }

  close(): Promise<void> {
    return this.#calls.close(this.fd);
  }
}
