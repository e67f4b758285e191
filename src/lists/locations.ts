import { invalid } from './format.js';
import { httpsForFtp } from './ftp.js';
import { quoted } from './url.js';

/** Reads the `base` option. It names a folder, with or without a last slash. */
export function baseOf(text: string | undefined): URL | undefined {
  if (text === undefined) return undefined;
  const base = URL.parse(httpsForFtp(text) ?? text);
  if (!base?.host || !/^(?:https?|hf|s3|gs):$/.test(base.protocol))
    throw invalid(`--base expects a URL, not ${quoted(String(text))}.`, 'A URL starts with https:// or http://.');
  if (!base.pathname.endsWith('/')) base.pathname += '/';
  return base;
}
