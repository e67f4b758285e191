/** ext4, XFS, Btrfs, F2FS and tmpfs, by the types that Linux's `statfs` gives them. */
const PLAIN_TYPES = new Set([0xef53, 0x58465342, 0x9123683e, 0xf2f52010, 0x01021994]);
const OVERLAY_TYPE = 0x794c7630;

/** Whether it is known to answer from memory, and never to wait for a network. */
export function isLocal(type: number | undefined): boolean {
  return isSyncedWhole(type) || (process.platform === 'linux' && type === OVERLAY_TYPE);
}

/** On FUSE and some network filesystems, syncfs does not reach the data. */
export function isSyncedWhole(type: number | undefined): boolean {
  return process.platform === 'linux' && PLAIN_TYPES.has(type ?? 0);
}
