import { invalidInput } from '../api/errors.js';
import { excerpt } from '../text/printable.js';

const LONGEST = 16_384;
const MOST_GROUPS = 100;
const TOKEN = /[{},]|\[[\w:-]{3,60}\]/g;
const SHELL_RANGE = /^\{(\d+|[a-z])\.\.(\d+|[a-z])(?:\.\.(\d+))?\}$/i;
const CURL_RANGE = /^\[(\d+|[a-z])-(\d+|[a-z])(?::(\d+))?\]$/i;

export function isPattern(url: string): boolean {
  return url.length <= LONGEST && firstGroup(url) !== undefined;
}

/** Each URL that a pattern stands for, one at a time, with the last group changing fastest. */
export function* expand(url: string): Generator<string> {
  if (url.split(/[{[]/).length > MOST_GROUPS + 1)
    throw invalidInput(`A pattern may have ${MOST_GROUPS} groups at most.`);
  const group = firstGroup(url);
  if (!group) return yield url;
  const [before, after] = [url.slice(0, group.start), url.slice(group.end)];
  for (const value of group.values) for (const rest of expand(value + after)) yield before + rest;
}

/** Of groups within each other, the outer. */
function firstGroup(url: string): { start: number; end: number; values: Iterable<string> } | undefined {
  const open: { start: number; commas: number[] }[] = [];
  let first: ReturnType<typeof firstGroup>;
  for (const { 0: token, index } of url.matchAll(TOKEN)) {
    if (token === '{') open.push({ start: index, commas: [] });
    else if (token === ',') open.at(-1)?.commas.push(index);
    else {
      const { start, commas } = (token === '}' && open.pop()) || { start: index, commas: [] };
      const end = index + token.length;
      const text = url.slice(start, end);
      const range = rangeIn(text);
      const cuts = [start, ...commas];
      const choices = isChoice(text, commas.length) && cuts.map((cut, at) => url.slice(cut + 1, cuts[at + 1] ?? index));
      const values = range ?? choices;
      if (values && start < (first?.start ?? Infinity)) first = { start, end, values };
    }
    if (first && open.length === 0) break;
  }
  return first;
}

export interface Range extends Iterable<string> {
  /** False for one such as `{1..a}`, which throws when its values are asked for. */
  isValid: boolean;
  /** The length of its longest value. */
  longest: number;
  has(text: string): boolean;
}

/** Reads a group such as `{001..100..5}`, `{a..f}` or `[1-10]`. Undefined if it has another form. */
export function rangeIn(group: string): Range | undefined {
  const [, first, last = '', stride = '1'] = SHELL_RANGE.exec(group) ?? CURL_RANGE.exec(group) ?? [];
  if (first === undefined) return undefined;
  const kinds = [first, last].map((end) => [/\d/, /[a-z]/, /[A-Z]/].findIndex((kind) => kind.test(end)));
  const isNumeric = kinds[0] === 0;
  const read = (text: string): number => (isNumeric ? Number(text) : text.charCodeAt(0));
  const [from, to] = [read(first), read(last)];
  const step = Number(stride) * (to < from ? -1 : 1);
  const longest = Math.max(first.length, last.length);
  const width = [first, last].some((end) => /^0\d/.test(end)) ? longest : 0;
  const write = (value: number): string =>
    isNumeric ? String(value).padStart(width, '0') : String.fromCharCode(value);
  const isValid = kinds[0] === kinds[1] && step !== 0 && [from, to, step].every(Number.isSafeInteger);
  return {
    isValid,
    longest,
    has(text) {
      const value = read(text);
      return (value - from) * (to - value) >= 0 && (value - from) % step === 0 && write(value) === text;
    },
    *[Symbol.iterator]() {
      if (!isValid)
        throw invalidInput(
          `${excerpt(group)} is not a range.`,
          'Write one as {1..10}, {001..100..5}, {a..f} or [1-10].',
        );
      for (let value = from; (to - value) * step >= 0; value += step) yield write(value);
    },
  };
}

/** JSON in a query is none. */
function isChoice(group: string, commas: number): boolean {
  return commas > 0 && !group.includes('"');
}
