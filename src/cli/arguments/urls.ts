import { statSync } from 'node:fs';
import type { Command } from 'commander';
import { invalidInput } from '../../api/errors.js';
import { FTP_NOTICE, httpsForFtp } from '../../lists/ftp.js';
import { tryParse } from '../../text/try-parse.js';
import { isAddress } from '../../url/address.js';
import { guessUrl } from '../../url/guess.js';
import type { Context } from '../run-command.js';
import { didYouMean } from './did-you-mean.js';
import type { DownloadFlags } from './flags.js';

/** The commands of hf, aws, gsutil, rclone, ollama and oras. */
const VERBS = new Set(['download', 'get', 'fetch', 'pull', 'cp', 'copy', 'sync', 's3']);
const LISTING_VERBS = new Set(['ls', 'list']);

/**
 * Refuses arguments that cannot be meant as URLs, before anything is fetched. They are not quoted, because a stray
 * word is often the rest of an unquoted header or password.
 */
export function assertUrls(words: readonly string[], flags: DownloadFlags, program: Command): void {
  const stray = words.findIndex((word) => !isUrl(word));
  if (stray === -1) return;
  const [first = ''] = words;
  const commands = program.commands.map((command) => command.name());
  const meant = isUrl(words[1] ?? '') ? undefined : didYouMean(first, commands);
  const suggestion = stray === 0 ? (verbHint(words, flags) ?? meant) : undefined;
  if (suggestion) throw invalidInput('Unknown command.', suggestion);
  throw invalidInput(
    words.length === 1 ? 'The argument is not a URL.' : `Argument ${stray + 1} of ${words.length} is not a URL.`,
    strayHint(words, stray, flags) ??
      'A URL starts with http:// or https://. Give a list with -i, a file name with -o, and quote values with spaces.',
  );
}

/** The URLs to ask for: `ftp://` becomes `https://`, with one notice. */
export function argumentUrls(urls: readonly string[], { reporter }: Context): string[] {
  const asked = urls.map((url) => httpsForFtp(url) ?? url);
  if (asked.some((url, at) => url !== urls[at])) reporter.notice({ kind: 'warning', message: FTP_NOTICE });
  return asked;
}

function isUrl(word: string): boolean {
  return word.includes('://') || isAddress(word);
}

function verbHint([verb = '', subject = '']: readonly string[], flags: DownloadFlags): string | undefined {
  if (verb === 'version') return 'Use --version.';
  if (LISTING_VERBS.has(verb)) return 'List the files with: rangefetch URL --dry-run';
  if (!VERBS.has(verb)) return undefined;
  return `Downloading needs none: rangefetch ${(!mayBeSecret(flags) && guessUrl(subject)) || 'URL'} [-d DIR]`;
}

function strayHint(words: readonly string[], stray: number, flags: DownloadFlags): string | undefined {
  const word = words[stray] ?? '';
  const isFile = tryParse(() => statSync(word).isFile()) === true;
  const guess = isFile || mayBeSecret(flags) ? undefined : guessUrl(word);
  const patternFlag = (['include', 'exclude', 'members'] as const).find((name) => flags[name]);
  if (flags.recursive && /^(?:\d+-\d*|-\d+)$/.test(word))
    return 'Here -r is --recursive. rangefetch fetches whole files.';
  if (patternFlag && (isFile || /[*?]/.test(word)))
    return `--${patternFlag} takes one pattern, in quotes. Repeat it, or write '*.{json,txt}'.`;
  if (guess && !words.some(isUrl)) return `Did you mean ${guess}?`;
  if (stray === 0) return isFile && words.length === 1 ? 'It is a file. Give a list of URLs with -i.' : undefined;
  if (flags.dir !== undefined || flags.output !== undefined) return undefined;
  const choice = /^hf:/i.test(words[0] ?? '') ? 'choose files with --include' : 'a file with -o FILE';
  const quoting = mayBeSecret(flags) ? ' Quote values with spaces.' : '';
  return `Name the folder to save in with -d DIR, or ${choice}.${quoting}`;
}

function mayBeSecret({ header, user, proxy }: DownloadFlags): boolean {
  return (header ?? user ?? proxy) !== undefined;
}
