import { tryParse } from '../../text/try-parse.js';

const CODE_KEYS = ['code', 'errorcode', 'error_code', '__type', 'title', 'error', 'status'];
const MESSAGE_KEYS = [
  'message',
  'detail',
  'error_description',
  'errormessage',
  'error_message',
  'error_summary',
  'msg',
  'description',
  'reason',
];
const NESTING_KEYS = ['error', 'errors', 'detail', 'message'];
const DEEPEST = 4;

/** The code and the message of a JSON error, as far as it has them. */
export function jsonReason(text: string): (string | undefined)[] {
  return reasonIn(tryParse((): unknown => JSON.parse(text)) ?? firstFields(text), DEEPEST);
}

function reasonIn(value: unknown, depth: number): (string | undefined)[] {
  if (typeof value === 'string') return [value];
  if (typeof value !== 'object' || value === null || depth === 0) return [];
  if (Array.isArray(value)) return reasonIn(value[0], depth - 1);

  const fields = new Map<string, unknown>(Object.entries(value).map(([key, field]) => [key.toLowerCase(), field]));
  const [code, message] = [CODE_KEYS, MESSAGE_KEYS].map((keys) => keys.map((key) => fields.get(key)).find(isWords));
  if (message) return [code, message];
  const nested = NESTING_KEYS.map((key) => reasonIn(fields.get(key), depth - 1)).find((parts) => parts.some(Boolean));
  return [code, ...(nested ?? [])];
}

/** A number, also in quotes, only repeats the status. */
function isWords(value: unknown): value is string {
  return typeof value === 'string' && /\p{L}/u.test(value);
}

/** A body that was cut off still has its first fields. */
function firstFields(text: string): unknown {
  const fields = text.match(/"\w+"\s*:\s*"(?:[^"\\\p{Cc}]|\\["\\/bfnrt]|\\u[\da-fA-F]{4})*"/gu) ?? [];
  return JSON.parse(`{${fields.reverse().join()}}`);
}
