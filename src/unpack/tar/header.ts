import { Damaged } from '../errors.js';
import { decodeName } from '../member.js';

// The layout is that of POSIX's ustar, with the extensions of GNU tar and of pax.
export const BLOCK = 512;
const [SUM, SUM_END] = [148, 156];
const SPACE = 0x20;

export interface Header {
  name: string;
  type: string;
  size: number;
  mode: number;
  seconds: number;
  target: string;
}

/** Whether a block has the checksum of a header. Some old tars added signed bytes. */
export function isHeader(block: Buffer): boolean {
  let sum = 0;
  for (let at = 0; at < BLOCK; at++) sum += block[at] as number;
  for (let at = SUM; at < SUM_END; at++) sum += SPACE - (block[at] as number);
  const stated = numberAt(block, SUM, SUM_END - SUM);
  return stated === sum || stated === sum - 256 * block.filter((byte) => byte > 127).length;
}

export function parseHeader(block: Buffer): Header {
  // GNU tar spells the magic otherwise, and keeps times where the prefix would be.
  const hasPrefix = block[345] !== 0 && block.toString('latin1', 257, 263) === 'ustar\0';
  const name = textAt(block, 0, 100);
  return {
    name: hasPrefix ? `${textAt(block, 345, 155)}/${name}` : name,
    type: String.fromCharCode(block[156] || 0x30),
    size: numberAt(block, 124, 12),
    mode: numberAt(block, 100, 8),
    seconds: numberAt(block, 136, 12),
    target: block[157] === 0 ? '' : textAt(block, 157, 100),
  };
}

/** Octal, or two's complement in base 256 if the first bit is set. `NaN` for anything else. */
export function numberAt(block: Buffer, start: number, length: number): number {
  const first = block[start] as number;
  const end = start + length;
  if (first & 0x80) {
    let value = first & 0x40 ? first - 256 : first & 0x3f;
    for (let at = start + 1; at < end; at++) value = value * 256 + (block[at] as number);
    return value;
  }
  let at = start;
  while (at < end && block[at] === SPACE) at++;
  let value = 0;
  for (; at < end && block[at] !== 0 && block[at] !== SPACE; at++) {
    const digit = (block[at] as number) - 0x30;
    value = digit >= 0 && digit < 8 ? value * 8 + digit : Number.NaN;
  }
  return value;
}

export function textAt(bytes: Buffer, start: number, length: number): string {
  const zero = bytes.indexOf(0, start);
  return decodeName(bytes.subarray(start, zero < 0 ? start + length : Math.min(zero, start + length)));
}

/** The records of a pax header, each `LENGTH KEY=VALUE\n`, in order. */
export function parsePax(bytes: Buffer): [string, string][] {
  const records: [string, string][] = [];
  for (let at = 0; at < bytes.length && bytes[at] !== 0; ) {
    const space = bytes.indexOf(SPACE, at);
    const equals = bytes.indexOf('=', space);
    const end = at + Number(bytes.toString('latin1', at, space));
    if (!(space > at && equals > space && equals < end && bytes[end - 1] === 0x0a))
      throw new Damaged('an extended header of its tar cannot be read');
    records.push([bytes.toString('latin1', space + 1, equals), decodeName(bytes.subarray(equals + 1, end - 1))]);
    at = end;
  }
  return records;
}
