import type { Entry } from '../../api/results.js';
import { cellsFor, entryFrom } from '../columns/record.js';
import { type Format, isComment, type Line, MAX_ENTRY_LENGTH, unquoted } from '../format.js';
import type { ListContext } from '../list-context.js';
import { startsWithUrl } from '../url.js';

const SETTING = /^-{0,2}([a-z][a-z\d.-]*)(?:[\s=]+("(?:[^"\\]|\\.)*"|[^\s=]\S*))?$/i;
/** Flat TOML looks the same, but curl has no such options. */
const OTHER_KEY = /^(?:name|title|description|file(?:name)?|path|size|md5|sha\d+|hash|checksum)$/;
/** A URL that this many others follow is taken to have no output. */
const MOST_WAITING = 1000;

/** Whether the lines are settings for `curl --config`, with a URL among them. */
export function isCurlConfig(lines: readonly Line[]): boolean {
  const settings = lines
    .filter(({ text }) => text.trim() && !isComment(text))
    .map(({ text }) => SETTING.exec(text.trim()));
  return (
    settings.every((setting) => setting && !OTHER_KEY.test(setting[1] ?? '')) &&
    settings.some((setting) => setting?.[1] === 'url' && startsWithUrl(setting[2] ?? ''))
  );
}

/** A file for `curl --config`, in which the first `output` goes with the first `url`, and so on. */
export class CurlConfig implements Format {
  readonly longestLine = MAX_ENTRY_LENGTH;
  readonly #context: ListContext;
  readonly #urls: Line[] = [];
  readonly #outputs: string[] = [];

  constructor(context: ListContext) {
    this.#context = context;
    context.explain("the 'url' and 'output' lines of a curl configuration");
  }

  read({ text, number }: Line): Entry[] {
    if (!text.trim() || isComment(text)) return [];
    const [, name = '', written = ''] = SETTING.exec(text.trim()) ?? [];
    const value = unquoted(written).replace(/\\(["\\])/g, '$1');
    if (name === 'url') this.#urls.push({ text: value, number });
    else if (['o', 'output', 'O', 'remote-name'].includes(name)) this.#outputs.push(value);
    else this.#context.ignore(/^[a-z-]+$|^[A-Z]$/.test(name) ? name : `line ${number}`);
    return this.#take(Math.max(this.#outputs.length, this.#urls.length - MOST_WAITING));
  }

  end(): Entry[] {
    return this.#take(this.#urls.length);
  }

  #take(count: number): Entry[] {
    return this.#urls
      .splice(0, count)
      .map(({ text, number }) =>
        entryFrom(cellsFor({ url: text, name: this.#outputs.shift() }), number, this.#context),
      );
  }
}
