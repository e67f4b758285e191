// Writers of archives that need no program, and write what the real tools refuse to.
import { crc32, deflateRawSync } from 'node:zlib';

export const TIME = Date.UTC(2024, 4, 6, 7, 8, 10);

/** A file, unless its name ends in a slash or it has a target. */
export interface Packed {
  name: string;
  body?: string | Buffer;
  symlink?: string;
  hardlink?: string;
  mode?: number;
  /** Lies and oddities. */
  type?: string;
  size?: number;
  flags?: number;
  method?: number;
  offset?: number;
}

export type Members = Packed[] | Record<string, string | Buffer>;

const listOf = (members: Members): Packed[] =>
  Array.isArray(members) ? members : Object.entries(members).map(([name, body]) => ({ name, body }));

export function tarOf(members: Members) {
  return Buffer.concat([...listOf(members).flatMap(tarBlocks), Buffer.alloc(1024)]);
}

function tarBlocks({ name, body = '', symlink, hardlink, mode = 0o644, type, size }: Packed): Buffer[] {
  const content = Buffer.from(body);
  const target = symlink ?? hardlink ?? '';
  const header = Buffer.alloc(512);
  header.write(name, 0, 100);
  header.write(mode.toString(8), 100);
  header.writeUInt8(0x80, 124);
  header.writeBigUInt64BE(BigInt(size ?? content.length), 128);
  header.write((TIME / 1000).toString(8), 136);
  header.write(`        ${type ?? (symlink ? 2 : hardlink ? 1 : name.endsWith('/') ? 5 : 0)}`, 148);
  header.write(target, 157, 100);
  header.write('ustar  ', 257);
  header.write(`${header.reduce((sum, byte) => sum + byte, 0).toString(8)}\0`, 148);
  const long = (type: string, body: string) =>
    Buffer.byteLength(body) > 100 ? tarBlocks({ name: '@LongLink', type, body }) : [];
  return [...long('L', name), ...long('K', target), header, content, Buffer.alloc(-content.length & 511)];
}

export function zipOf(members: Members) {
  const [locals, entries]: Buffer[][] = [[], []];
  let length = 0;
  for (const { name, symlink, body = symlink ?? '', mode = 0o644, flags = 0, method = 8, ...lies } of listOf(members)) {
    const [path, content] = [Buffer.from(name), Buffer.from(body)];
    const packed = method === 8 ? deflateRawSync(content) : content;
    const sizes = fields(4, crc32(content), packed.length, lies.size ?? content.length);
    const common = Buffer.concat([fields(2, 20, flags, method, 0, 33), sizes, fields(2, path.length)]);
    const time = Buffer.concat([fields(2, 0x5455, 5), fields(1, 1), fields(4, TIME / 1000)]);
    const place = fields(4, ((symlink ? 0o120000 : 0) + mode) * 2 ** 16, lies.offset ?? length);
    const start = Buffer.concat([fields(4, 0x02014b50), fields(2, 0x0314)]);
    entries.push(Buffer.concat([start, common, fields(2, time.length, 0, 0, 0), place, path, time]));
    locals.push(Buffer.concat([fields(4, 0x04034b50), common, fields(2, 0), path, packed]));
    length += locals.at(-1).length;
  }
  const directory = Buffer.concat(entries);
  const counts = fields(2, 0, 0, entries.length, entries.length);
  const end = [fields(4, 0x06054b50), counts, fields(4, directory.length, length), fields(2, 0)];
  return Buffer.concat([...locals, directory, ...end]);
}

function fields(width: number, ...values: number[]) {
  const bytes = Buffer.alloc(width * values.length);
  for (const [index, value] of values.entries()) bytes.writeUIntLE(value, index * width, width);
  return bytes;
}
