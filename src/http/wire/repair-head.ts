import { KiB } from '../../text/units.js';

export const LONGEST_HEAD = 256 * KiB;
const NOTHING = Buffer.alloc(0);
const [LF, CR] = [10, 13];
const FIELD = /^([\w!#$%&'*+.^`|~-]+)[ \t]*:(.*)$/s;
const CONTROL = /[^\t -~\x80-\xff]/g;
const WELL_FORMED = /^.*\r\n(?:[\w-]+:[\t -~\x80-\xff]*\r\n)*\r\n$/;
const FRAMING = /\n(?:content-length|transfer-encoding):[^\r]*/gi;
const NO_ENCODING = /^transfer-encoding:\s*identity\s*$/i;

/** Gathers the response heads of one socket, and mends what browsers and curl accept but undici's parser does not. */
export class HeadRepairer {
  #unfinished: Buffer | undefined;

  /** Splits a chunk that comes while a head is awaited. `heads` is a copy, and `rest` may be a view. */
  take(chunk: Buffer): { heads: Buffer; rest: Buffer } {
    let rest = this.#unfinished ? Buffer.concat([this.#unfinished, chunk]) : chunk;
    this.#unfinished = undefined;
    let heads = '';
    while (rest.toString('latin1', 0, 7) === 'HTTP/1.') {
      const end = endOfHead(rest);
      if (end === undefined) {
        if (rest.length <= LONGEST_HEAD) [this.#unfinished, rest] = [Buffer.from(rest), NOTHING];
        break;
      }
      const head = rest.toString('latin1', 0, end);
      const status = head.slice('HTTP/1.1 '.length, 'HTTP/1.1 200'.length);
      rest = rest.subarray(head.length);
      // undici hangs up on a 100 that it did not ask for, which RFC 9110, section 15.2, lets a server send.
      if (status !== '100') heads += isSound(head) ? head : repair(head);
      if (!status.startsWith('1')) break;
    }
    return { heads: Buffer.from(heads, 'latin1'), rest };
  }
}

/** Just after the first empty line. The chunk may hold much of the body too, which is not looked at. */
function endOfHead(chunk: Buffer): number | undefined {
  for (let at = chunk.indexOf(LF); at !== -1; at = chunk.indexOf(LF, at + 1)) {
    const next = chunk[at + 1] === CR ? at + 2 : at + 1;
    if (chunk[next] === LF) return next + 1;
  }
  return undefined;
}

/** Nearly every head is, and taking it apart costs a small file a twentieth of its time. */
function isSound(head: string): boolean {
  const [framing = '', second] = head.match(FRAMING) ?? [];
  return WELL_FORMED.test(head) && second === undefined && !/,|identity/i.test(framing);
}

/** Mends bare line feeds, folded or junk lines, control characters, a space before a colon, and a needless framing. */
function repair(head: string): string {
  const [statusLine, ...lines] = head.replace(/\r?\n[ \t]+/g, ' ').split(/\r?\n/);
  const fields = lines.flatMap((line) => {
    const [, name, value] = FIELD.exec(line.replace(CONTROL, ' ')) ?? [];
    return name && !NO_ENCODING.test(line) ? `${name}:${value}` : [];
  });
  return [statusLine, ...withOneLength(fields), '', ''].join('\r\n');
}

// RFC 9112, section 6.3: Transfer-Encoding overrides Content-Length, and equal lengths count as one.
function withOneLength(fields: string[]): string[] {
  const isLength = (field: string): boolean => /^content-length:/i.test(field);
  const others = fields.filter((field) => !isLength(field));
  if (others.some((field) => /^transfer-encoding:.*chunked/i.test(field))) return others;
  const lengths = fields.filter(isLength).flatMap((field) => field.slice('content-length:'.length).split(','));
  const distinct = new Set(lengths.map((length) => length.trim()));
  return lengths.length > 1 && distinct.size === 1 ? [...others, `content-length:${lengths[0]}`] : fields;
}
