import { invalidInput } from '../api/errors.js';
import { excerpt } from '../text/printable.js';

/** Whatever stands in one pair of braces or brackets, which may be a pattern. */
export const GROUP = /(\{[^{}]*\}|\[[^[\]]*\])/g;
const SHELL_RANGE = /^\{(\d+|[a-z])\.\.(\d+|[a-z])(?:\.\.(\d+))?\}$/i;
const CURL_RANGE = /^\[(\d+|[a-z])-(\d+|[a-z])(?::(\d+))?\]$/i;

export function isPattern(url: string): boolean {
  return url.match(GROUP)?.some((group) => rangeIn(group) || isChoice(group)) ?? false;
}

/** Each URL that a pattern stands for, one at a time, with the last group changing fastest. */
export function* expand(url: string): Generator<string> {
  const parts = url.split(GROUP).map((part, at) => (at % 2 === 1 ? valuesOf(part) : only(part)));
  const counters = parts.map(() => 0);
  for (let at = 0; at >= 0; ) {
    yield parts.map((part, index) => part.at(counters[index] as number)).join('');
    at = parts.findLastIndex((part, index) => (counters[index] as number) + 1 < part.length);
    counters[at] = (counters[at] ?? 0) + 1;
    counters.fill(0, at + 1);
  }
}

interface Values {
  length: number;
  at(index: number): string | undefined;
}

function valuesOf(group: string): Values {
  const range = rangeIn(group);
  if (!range) return isChoice(group) ? group.slice(1, -1).split(',') : only(group);
  const [, first = '', last = '', stride = '1'] = range;
  const kinds = [first, last].map((end) => [/\d/, /[a-z]/, /[A-Z]/].findIndex((kind) => kind.test(end)));
  const isNumeric = kinds[0] === 0;
  const [from = 0, to = 0] = [first, last].map((end) => (isNumeric ? Number(end) : end.charCodeAt(0)));
  const step = Number(stride) * (to < from ? -1 : 1);
  if (kinds[0] !== kinds[1] || step === 0 || ![from, to, step].every(Number.isSafeInteger))
    throw invalidInput(`${excerpt(group)} is not a range.`, 'Write one as {1..10}, {001..100..5}, {a..f} or [1-10].');
  const width = [first, last].some((end) => /^0\d/.test(end)) ? Math.max(first.length, last.length) : 0;
  const spell = (value: number): string =>
    isNumeric ? String(value).padStart(width, '0') : String.fromCharCode(value);
  return { length: Math.floor((to - from) / step) + 1, at: (index) => spell(from + index * step) };
}

function only(text: string): Values {
  return [text];
}

function rangeIn(group: string): RegExpExecArray | null {
  return SHELL_RANGE.exec(group) ?? CURL_RANGE.exec(group);
}

/** JSON in a query is none. */
function isChoice(group: string): boolean {
  return group.startsWith('{') && group.includes(',') && !group.includes('"');
}
