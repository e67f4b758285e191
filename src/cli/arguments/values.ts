import { invalidInput } from '../../api/errors.js';
import { BLANK } from '../../api/headers.js';
import type { HeaderValues } from '../../api/options.js';
import { parseCount, parseDuration, parseSize } from '../../text/units.js';
import { didYouMean } from './did-you-mean.js';

/** Reads one flag's value. `earlier` is what the same flag gave before, if it is repeated. */
export type Parser<Value> = (text: string, flag: string, earlier: Value | undefined) => Value;

export const size: Parser<number> = (text, flag) => parseSize(quotable(text), flag);

export const sizeOrZero: Parser<number> = (text, flag, earlier) => (text === '0' ? 0 : size(text, flag, earlier));

export const duration: Parser<number> = (text, flag) => parseDuration(quotable(text), flag);

export const count: Parser<number> = (text, flag) => parseCount(quotable(text), flag);

/** curl's `-x` names a proxy. */
export const connections: Parser<number> = (text, flag, earlier) => {
  if (text.includes(':')) throw invalidInput(`${flag} expects a number.`, 'Name a proxy with --proxy URL.');
  return count(text, flag, earlier);
};

export const countOrZero: Parser<number> = (text, flag) => parseCount(quotable(text), flag, 0);

/** A value that must not be lost to an unset shell variable, a forgotten word or a second use of its flag. */
export const single: Parser<string> = (text, flag, earlier) => {
  if (earlier !== undefined) throw invalidInput(`${flag} can be given only once.`);
  if (text === '') throw invalidInput(`${flag} needs a value, and it is empty.`);
  if (/^-./.test(text)) {
    throw invalidInput(`${flag} needs a value, and a flag follows it.`, 'Write ./-name for a name that starts with -.');
  }
  return text;
};

/** An empty value overrules a variable. */
export const singleOrNone: Parser<string> = (text, flag, earlier) => text && single(text, flag, earlier);

/** Knowing stdout by its other name keeps `--json` events out of the file. */
export const destination: Parser<string> = (text, flag, earlier) =>
  single(text === '/dev/stdout' ? '-' : text, flag, earlier);

export const repeated: Parser<string[]> = (text, flag, earlier = []) => [...earlier, single(text, flag, undefined)];

export function oneOf(choices: readonly string[]): Parser<string> & { choices: readonly string[] } {
  const parse: Parser<string> = (text, flag) => {
    if (choices.includes(text)) return text;
    throw invalidInput(
      `${flag} expects one of ${choices.join(', ')}, not "${quotable(text)}".`,
      didYouMean(text, choices),
    );
  };
  return Object.assign(parse, { choices });
}

export const shard: Parser<string> = (text, flag) => {
  const [, index, shares] = /^(\d+)\/(\d+)$/.exec(text) ?? [];
  if (Number(index) >= 1 && Number(index) <= Number(shares)) return text;
  throw invalidInput(`${flag} expects K/N with K from 1 to N, such as 2/8, not "${quotable(text)}".`);
};

/** As in curl, `Name;` sends an empty header and `Name:` sends none. */
export const header: Parser<HeaderValues> = (text, flag, earlier = {}) => {
  const [, typedName, typedValue] = /^\s*([\w!#$%&'*+.^`|~-]+)\s*(?::(.*)|;\s*)$/s.exec(text) ?? [];
  if (!typedName) throw invalidInput(`${flag} expects "Name: value".`, 'Put quotes around the whole header.');
  const value = typedValue?.trim() ?? BLANK;
  if (value === '') return earlier;
  const name = typedName.toLowerCase();
  const values = Object.hasOwn(earlier, name) ? [earlier[name], value] : [value];
  return { ...earlier, [name]: values.join(name === 'cookie' ? '; ' : ', ') };
};

// A flag whose value was forgotten takes the next argument, which may be a URL or credentials.
function quotable(text: string): string {
  return /^[\w .,+/-]{0,32}$/.test(text) ? text : '…';
}
