import { invalidInput } from '../api/errors.js';
import { excerpt } from '../text/printable.js';
import { type Range, rangeIn } from '../url/patterns.js';

const TOKEN = /\[!?\]?[^\]]*\]|\{\w+\.\.\w+(?:\.\.\d+)?\}|./gsu;
const DEEPEST = 100;

/** A character, a class or a range as it was written, or the choices of a group. */
type Part = string | Part[][];

/** From the places in `path` where the pattern so far may end, to those where it may end after one more step. */
type Step = (path: string, starts: number[]) => number[];

export interface Glob {
  matches(path: string): boolean;
  /** Whether it is sure to match all that begins with `folder`. */
  matchesAllIn(folder: string): boolean;
}

/**
 * Reads a pattern with `*`, `?`, `[a-z]`, `{a,b}` and `{01..12}`. One that ends in a slash takes all below that folder.
 * Braces also stand for themselves, since a name may have them.
 * All ways through it are followed side by side, so the time grows with its length and not with its combinations.
 */
export function compileGlob(pattern: string): Glob {
  const tokens = pattern.replace(/^\.?\/(?=.)/, '').match(TOKEN) ?? [];
  const asWritten = tokens.flatMap((token) => (token.startsWith('{') ? [...token] : token));
  const parts = asWritten.includes('{') ? [[parse(tokens), asWritten]] : asWritten;
  const testFor = (end: string): ((path: string) => boolean) => {
    const step = sequence(parts, end);
    return (path) => step(path, [0]).length > 0;
  };
  try {
    return { matches: testFor('$'), matchesAllIn: testFor('(?!)') };
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    throw invalidInput(`The pattern "${excerpt(pattern)}" has a range that runs backwards.`);
  }
}

/** As in a shell, braces that are not closed, or hold neither a comma nor a range, are only text. */
function parse(tokens: string[]): Part[] {
  const open: Part[][][] = [[[]]];
  const add = (parts: Part[]): void =>
    void open
      .at(-1)
      ?.at(-1)
      ?.push(...parts);
  const asText = (choices: Part[][] = []): Part[] => choices.flatMap((choice, at) => [at ? ',' : '{', ...choice]);
  for (const token of tokens) {
    if (token === '{') open.push([[]]);
    else if (open.length > 1 && token === ',') open.at(-1)?.push([]);
    else if (open.length > 1 && token === '}') {
      const choices = open.pop() ?? [];
      add(choices.length > 1 ? [choices] : [...asText(choices), '}']);
    } else add([token]);
    if (open.length > DEEPEST)
      throw invalidInput(`The pattern "${excerpt(tokens.join(''))}" has too many open braces.`);
  }
  while (open.length > 1) add(asText(open.pop()));
  return open[0]?.[0] ?? [];
}

/** `end` is given if nothing follows the parts: it is what must come after them, unless they end in a star or slash. */
function sequence(parts: Part[], end?: string): Step {
  const steps: Step[] = [];
  let [source, isAfterStar] = ['', false];
  const endRun = (): void => {
    if (source || isAfterStar) steps.push(run(source, isAfterStar));
    [source, isAfterStar] = ['', false];
  };
  const last = parts.at(-1);
  for (const [at, part] of parts.entries()) {
    const range = typeof part === 'string' && part.startsWith('{') ? rangeIn(part) : undefined;
    if (part === '*') {
      if (source) endRun();
      isAfterStar = true;
    } else if (typeof part !== 'string') {
      endRun();
      steps.push(anyOf(part.map((choice) => sequence(choice, at === parts.length - 1 ? end : undefined))));
    } else if (range?.isValid) {
      endRun();
      steps.push(oneOfRange(range));
    } else source += sourceOf(part);
  }
  if (last === '*' && end !== undefined) isAfterStar = false;
  else if (last !== '/' && !Array.isArray(last)) source += end ?? '';
  endRun();
  return (path, starts) => steps.reduce((ends, step) => (ends.length > 0 ? step(path, ends) : ends), starts);
}

/** Text of a fixed length: at one of the starts, or after a star anywhere from the first of them. */
function run(source: string, isAfterStar: boolean): Step {
  const pattern = new RegExp(source, isAfterStar ? 'gsu' : 'ysu');
  return (path, starts) => {
    const ends: number[] = [];
    if (isAfterStar) {
      pattern.lastIndex = Math.min(...starts);
      for (let match = pattern.exec(path); match; match = pattern.exec(path)) {
        ends.push(pattern.lastIndex);
        pattern.lastIndex = match.index + ((path.codePointAt(match.index) ?? 0) > 0xffff ? 2 : 1);
      }
    } else {
      for (pattern.lastIndex of starts) if (pattern.test(path)) ends.push(pattern.lastIndex);
    }
    return ends;
  };
}

function anyOf(choices: Step[]): Step {
  return (path, starts) => [...new Set(choices.flatMap((choice) => choice(path, starts)))];
}

function oneOfRange({ longest, has }: Range): Step {
  const ofLength =
    (length: number): Step =>
    (path, starts) =>
      starts.flatMap((at) => (at + length <= path.length && has(path.slice(at, at + length)) ? at + length : []));
  return anyOf(Array.from({ length: longest }, (_, at) => ofLength(at + 1)));
}

function sourceOf(token: string): string {
  if (token === '?') return '.';
  const [, not, members] = /^\[(!?)(.+)\]$/s.exec(token) ?? [];
  if (members === undefined) return token.replace(/[$()+.[\\\]^{|}]/g, '\\$&');
  return `[${not && '^'}${members.replace(/[[\\\]^]/g, '\\$&')}]`;
}
