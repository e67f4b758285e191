import type { Command } from 'commander';
import { invalidInput } from '../../api/errors.js';
import { FTP_NOTICE, httpsForFtp } from '../../lists/ftp.js';
import { isAddress } from '../../url/address.js';
import type { Context } from '../run-command.js';
import { didYouMean } from './did-you-mean.js';

/**
 * Refuses arguments that cannot be meant as URLs, before anything is fetched. They are not quoted, because a stray
 * word is often the rest of an unquoted header or password.
 */
export function assertUrls(urls: readonly string[], program: Command): void {
  const stray = urls.findIndex((url) => !url.includes('://') && !isAddress(url));
  if (stray === -1) return;
  const commands = program.commands.map((command) => command.name());
  const suggestion = stray === 0 ? didYouMean(urls[0] ?? '', commands) : undefined;
  if (suggestion) throw invalidInput('Unknown command.', suggestion);
  throw invalidInput(
    urls.length === 1 ? 'The argument is not a URL.' : `Argument ${stray + 1} of ${urls.length} is not a URL.`,
    'A URL starts with http:// or https://. Give a list with -i, a file name with -o, and quote values with spaces.',
  );
}

/** The URLs to ask for: `ftp://` becomes `https://`, with one notice. */
export function argumentUrls(urls: readonly string[], { reporter }: Context): string[] {
  const asked = urls.map((url) => httpsForFtp(url) ?? url);
  if (asked.some((url, at) => url !== urls[at])) reporter.notice({ kind: 'warning', message: FTP_NOTICE });
  return asked;
}
