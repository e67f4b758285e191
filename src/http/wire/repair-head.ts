const FIELD = /^([\w!#$%&'*+.^`|~-]+)[ \t]*:(.*)$/s;
const SOUND = /^.*\r\n(?:[\w-]+:.*\r\n)*\r\n$/;
const TWO_FRAMINGS =
  /\ncontent-length:.*,|\n(content-length|transfer-encoding):[\s\S]*\n(content-length|transfer-encoding):/i;

interface FoundHead {
  /** How much of the chunk it took. */
  length: number;
  repaired: Buffer;
}

/**
 * Copies a whole response head from the start of a chunk, mending what browsers and curl accept but undici's parser
 * does not: bare line feeds, folded or junk lines, a space before a colon, and a needless `Content-Length`.
 */
export function findHead(chunk: Buffer): FoundHead | undefined {
  const length = chunk.toString('latin1', 0, 7) === 'HTTP/1.' ? endOfHead(chunk) : undefined;
  if (length === undefined) return undefined;
  const head = chunk.toString('latin1', 0, length);
  if (SOUND.test(head) && !TWO_FRAMINGS.test(head)) return { length, repaired: Buffer.from(head, 'latin1') };
  const [statusLine, ...lines] = head.replace(/\r?\n[ \t]+/g, ' ').split(/\r?\n/);
  const fields = lines.flatMap((line) => {
    const [, name, value] = FIELD.exec(line) ?? [];
    return name ? `${name}:${value}` : [];
  });
  return { length, repaired: Buffer.from([statusLine, ...withOneLength(fields), '', ''].join('\r\n'), 'latin1') };
}

function endOfHead(chunk: Buffer): number | undefined {
  for (let at = chunk.indexOf(0x0a); at !== -1; at = chunk.indexOf(0x0a, at + 1)) {
    const next = chunk[at + 1] === 0x0d ? at + 2 : at + 1;
    if (chunk[next] === 0x0a) return next + 1;
  }
  return undefined;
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
