import { invalidInput, type RangefetchError } from '../../api/errors.js';
import type { Entry } from '../../api/results.js';
import { cellsFor, entryFrom } from '../columns/record.js';
import type { ListContext } from '../list-context.js';
import { isLocation } from '../locations.js';
import { isHttp, quoted, quotedGist } from '../url.js';
import type { Word } from './shell.js';
import { type Argument, argumentsOf, type Meaning } from './tools.js';

const CURL_GLOB = /\[\w+-\w+(?::\d+)?\]|\{[^{},]*,[^{}]*\}/;

/** One call of wget, curl or aria2c. */
export interface Command {
  tool: string;
  words: Word[];
  /** Where `>` sends its output. */
  redirect: Word | undefined;
  /** Where `cd` has led, or `''`. */
  folder: string;
  line: number;
}

/** The files that a command would fetch. What cannot be known without running it is an entry with an error. */
export function entriesOfCommand({ tool, words, redirect, folder, line }: Command, context: ListContext): Entry[] {
  const all = argumentsOf(tool, words);
  const given = (...meanings: Meaning[]): Argument[] =>
    all.filter(({ meaning }) => meaning && meanings.includes(meaning));
  if (given('probe').length > 0) return [];
  const loose = all.filter(({ meaning }) => !meaning || meaning === 'url');
  const located = loose.filter(({ text, isExpanded }) => isLocation(text) || (isExpanded && text.includes('/')));
  // Beside a URL, a lone variable is most likely a set of options.
  const urls = located.length > 0 ? located : loose.filter(({ isExpanded }) => isExpanded).slice(-1);
  const list = given('input').find(({ text }) => text !== '-');
  if (list && urls.length === 0) {
    const error = invalidInput(`The command reads its URLs from ${quoted(list.text)}.`, 'Give that list to -i.');
    return [{ url: '', line, error }];
  }
  const literal = (meaning: Meaning): string[] =>
    given(meaning).flatMap(({ text, isExpanded }) => (isExpanded ? [] : text));
  for (const { name, meaning, isExpanded } of given('lost', 'header', 'referer'))
    if (meaning === 'lost' || isExpanded) context.ignore(`${tool} ${name}${isExpanded ? ' with a variable' : ''}`);

  const isMirrored = tool === 'aria2c' && given('separate').length === 0;
  const [dir] = given('dir').slice(-1);
  if (dir?.isExpanded || isAbsolute(dir?.text)) context.ignore(`${tool} ${dir?.name} with a variable or absolute path`);
  const ownFolder = dir && !dir.isExpanded && !isAbsolute(dir.text) ? dir.text : '';
  const outs = given('out', 'ownName');
  const mirrors = isMirrored ? urls.slice(1).filter(({ text, isExpanded }) => isHttp(text) && !isExpanded) : [];
  const shared = {
    mirrors: mirrors.map(({ text }) => text),
    checksums: literal('checksum')[0],
    headers: literal('header'),
    referer: literal('referer').at(-1),
  };
  const hasGlobs = tool === 'curl' && given('noGlob').length === 0;
  const fault = faultOf(given);
  return urls.slice(0, isMirrored ? 1 : undefined).flatMap((url, at) => {
    const named = tool === 'curl' ? outs[at] : outs.at(-1);
    const isToStdout = named ? named.text === '-' : tool === 'curl';
    const out = isToStdout ? redirect : named;
    if (out?.text === '/dev/null') return [];
    // wget's -O is not below its -P.
    const isBelowDir = !out || (!isToStdout && tool !== 'wget');
    const cells = cellsFor({
      url: url.text,
      folder: [folder, isBelowDir ? ownFolder : ''].filter((part) => part && part !== '.').join('/'),
      name: out?.isExpanded ? '' : out?.text.replace(/^\.\//, ''),
      ...shared,
    });
    const entry = entryFrom(cells, line, context);
    const isGlob = hasGlobs && CURL_GLOB.test(url.text);
    const error = url.isExpanded || isGlob ? needsShell('URL', url) : out?.isExpanded ? needsShell('name', out) : fault;
    return error ? { ...entry, error } : entry;
  });
}

export function needsShell(what: string, { text }: Pick<Word, 'text'>): RangefetchError {
  return invalidInput(
    `The ${what} ${quotedGist(text, 'here')} needs a variable or a pattern expanded, and scripts are read, never run.`,
    'Write it out, or have the script print its URLs and pipe them to -i -.',
  );
}

export function isAbsolute(path = ''): boolean {
  return /^(?:[/~]|[a-z]:)/i.test(path);
}

function faultOf(given: (...meanings: Meaning[]) => Argument[]): RangefetchError | undefined {
  if (given('recursive').length > 0)
    return invalidInput('The command fetches a whole folder.', 'Give its URL to rangefetch -r.');
  const isGet = given('body').length === 0 && given('method').every(({ text }) => /^get$/i.test(text));
  return isGet ? undefined : invalidInput('The command sends data, and only GET requests are made.');
}
