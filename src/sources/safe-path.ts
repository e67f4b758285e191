import { withTag } from '../storage/names.js';

const UNSAFE = process.platform === 'win32' ? /[\p{Cc}\p{Cs}\\<>:"|?*]|[. ]$/gu : /[\p{Cc}\p{Cs}\\]/gu;
const DEVICE_ON_WINDOWS = /^(con|prn|aux|nul|(com|lpt)\d)(\.|$)/i;
/** Our own records, and a drive. */
const BAD_START = /^(\.rangefetch(\/|$)|[a-z]:\/)/i;

/** A path from a listing, changed as little as possible so that it names a file inside the folder. Never empty. */
export function safePath(listed: string): string {
  const names = listed.split('/').filter((name) => name !== '' && name !== '.');
  // An entry's output is trimmed.
  const path = names
    .map(safeSegment)
    .join('/')
    .replace(/^\s|\s$/g, '_');
  return path === '' || BAD_START.test(path) ? `_${path}` : path;
}

function safeSegment(name: string): string {
  if (name === '..') return '__';
  const isDevice = process.platform === 'win32' && DEVICE_ON_WINDOWS.test(name);
  const safe = (isDevice ? `_${name}` : name).replace(UNSAFE, '_');
  // 85 characters always fit the 255 bytes of a name.
  return safe.length > 85 ? withTag(safe, '') : safe;
}
