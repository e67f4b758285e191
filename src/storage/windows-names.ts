import { win32 } from 'node:path';

const RESERVED = /^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³])\s*(\.|$)/i;
// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the ones that Windows forbids
const FORBIDDEN = /[\x00-\x1f<>:"|?*]/g;
const DROPPED_END = /[. ]$/;

/** Whether Windows takes the name, with any extension, for a device. */
export function isReserved(name: string): boolean {
  return RESERVED.test(name);
}

/**
 * Why Windows cannot have this absolute path, if so. Node would create some of these, which Explorer then cannot open
 * or delete, and a colon would hide the bytes in a stream of another file.
 */
export function windowsObjection(path: string): string | undefined {
  for (const name of path.slice(win32.parse(path).root.length).split('\\')) {
    const [character] = name.match(FORBIDDEN) ?? [];
    if (character) return `Windows does not allow ${JSON.stringify(character)} in a name`;
    if (isReserved(name)) return `Windows keeps the name "${name}" for a device`;
    if (DROPPED_END.test(name)) return 'Windows does not allow a name to end in a dot or a space';
  }
  return undefined;
}

/** The nearest that Windows allows to a relative path with forward slashes. */
export function fitForWindows(path: string): string {
  const names = path.split('/').map((name) => name.replace(FORBIDDEN, '_').replace(DROPPED_END, '_'));
  return names.map((name) => (isReserved(name) ? `_${name}` : name)).join('/');
}

/** The path by which Node reaches NUL or a named pipe, if `output` is one. */
export function windowsDevice(output: string): string | undefined {
  if (/^[\\/]{2}[.?][\\/]pipe[\\/]./i.test(output)) return output;
  return /(^|[\\/])nul:?$/i.test(output) ? '\\\\.\\NUL' : undefined;
}
