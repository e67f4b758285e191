import { unescape as percentDecode } from 'node:querystring';
import decodeEntities from './entities.cjs';

const MASK = '***';
/** Shorter query values, as in `v=1`, are no secret and occur in any text. */
const SHORTEST_VALUE = 3;
/** A shorter secret is masked only where it stands alone, and not inside a word. */
const SHORTEST_IN_WORD = 6;
/** A server may cut a long secret off. This much of its start gives it away. */
const TELLING_START = 12;

/** Text from a server on one line, with `secrets` masked however they are escaped, and any URL's secrets too. */
export function maskSecrets(text: string, secrets: readonly string[]): string {
  const plain = plainText(
    text.replace(/(?<=:\/\/)[^\s/@]+@/g, '').replace(/((?:[?&]|&amp;)[\w.%-]+=)[^\s&"'<>]+/g, `$1${MASK}`),
  );
  const hidden = new Uint8Array(plain.length);
  const searched = comparable(plain);
  for (const secret of new Set(secrets.map((written) => comparable(plainText(written)).trim()))) {
    if (secret) for (const [start, end] of occurrences(secret, searched)) hidden.fill(1, start, end);
  }
  return plain.replace(/./gs, (character, at: number) => (hidden[at] ? (hidden[at - 1] ? '' : MASK) : character));
}

/** The credentials and query values of a URL, which may be relative. */
export function secretsInUrl(url: string): string[] {
  const userinfo = /^[^?#]*\/\/([^/?#]*)@/.exec(url)?.[1]?.split(':') ?? [];
  const parameters = /\?([^#]*)/.exec(url)?.[1]?.split('&') ?? [];
  // A parameter without a value may be a token itself, also one that ends in base64 padding.
  const values = parameters.map((parameter) => parameter.replace(/^[^=]*=(?=[^=])/, ''));
  return [...userinfo, ...values.filter((value) => value.length >= SHORTEST_VALUE)];
}

/** A header's value and its parts: a token without its scheme, each cookie's value, the password in `Basic`. */
export function secretsInHeader(value: string): string[] {
  const text = Buffer.from(value, 'latin1').toString();
  const basic = /^basic\s+(\S+)$/i.exec(text)?.[1];
  const parts = text.replace(/^\w+ /, '').split(/[\s,;:"]+/);
  const values = parts.map((part) => part.replace(/^[^=]*=(?=[^=])/, ''));
  return [
    ...[text, ...values].filter((part) => part.length >= SHORTEST_VALUE),
    ...(basic ? Buffer.from(basic, 'base64').toString().split(':') : []),
  ];
}

function* occurrences(secret: string, text: string): Generator<[start: number, end: number]> {
  const opening = secret.slice(0, TELLING_START);
  for (let start = text.indexOf(opening); start !== -1; start = text.indexOf(opening, start + 1)) {
    let end = start + opening.length;
    while (end < text.length && text[end] === secret[end - start]) end++;
    const isInWord = /[a-z\d]/i.test(text.charAt(start - 1) + text.charAt(end));
    if (secret.length >= SHORTEST_IN_WORD || !isInWord) yield [start, end];
  }
}

// S3, for one, escapes a value that was escaped already.
function plainText(text: string): string {
  const unescaped = decodeEntities(text)
    .replaceAll('\\/', '/')
    .replace(/(?:%(?:25)*[\da-f]{2})+/gi, (escapes) => percentDecode(escapes.replace(/%(?:25)+(?=[\da-f]{2})/gi, '%')));
  return unescaped.replace(/\s+/g, ' ').trim();
}

/** A server may or may not read a plus as a space. Every character keeps its place. */
function comparable(text: string): string {
  return text.replaceAll('+', ' ');
}
