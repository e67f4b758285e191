import { printable } from '../../text/printable.js';
import type { Content } from './sniff.js';

type Rule = [on: RegExp, becomes: string];

/** By what came in place of the file: where its site keeps the file itself. They apply to the URL without its query. */
const RULES: Partial<Record<Content, Rule[]>> = {
  page: [
    [/^(https:\/\/github\.com\/[^/]+\/[^/]+)\/blob\//, '$1/raw/'],
    [/^(https:\/\/(?:huggingface\.co|hf\.co|hf-mirror\.com)\/.+?)\/blob\//, '$1/resolve/'],
    [/\/-\/blob\//, '/-/raw/'],
    [/^(https:\/\/bitbucket\.org\/[^/]+\/[^/]+)\/src\//, '$1/raw/'],
    [/\/src\/(branch|tag|commit)\//, '/media/$1/'],
  ],
  'lfs-pointer': [
    [/^https:\/\/raw\.githubusercontent\.com\//, 'https://media.githubusercontent.com/media/'],
    [/^(https:\/\/(?:huggingface\.co|hf\.co|hf-mirror\.com)\/.+?)\/raw\//, '$1/resolve/'],
    [/\/raw\/(branch|tag|commit)\//, '/media/$1/'],
  ],
};

/** A sentence with the link to the file itself, where that follows from the link that brought `content`. */
export function directLinkHint({ origin, pathname, hostname }: URL, content: Content): string | undefined {
  const link = printable(origin + pathname);
  const rule = RULES[content]?.find(([on]) => on.test(link));
  if (rule) return `Use ${link.replace(...rule)} instead.`;
  if (content === 'page' && /(^|\.)dropbox\.com$/.test(hostname)) return 'End the link with dl=1 in place of dl=0.';

  // Another site, which may run either kind of software.
  const segment = content === 'page' ? '/blob/' : '/raw/';
  if (!pathname.includes(segment)) return undefined;
  const guesses = ['/resolve/', '/raw/'].filter((other) => other !== segment);
  return `Try ${guesses.map((other) => link.replace(segment, other)).join(' or ')} instead.`;
}
