import { unescape as percentDecode } from 'node:querystring';
import { invalidInput } from '../../api/errors.js';
import type { SourceAddress } from '../../api/source.js';
import { printable } from '../../text/printable.js';

const TYPE = /^(models|datasets|spaces|kernels|buckets)\/(.*)$/s;
const PARTS = /^(\w[\w.-]*\/\w[\w.-]*)(?:@(refs\/(?:pr|convert)\/[^/]+|[^/]+))?(?:\/(.*))?$/s;

/** A file or folder in one revision of a repository. */
export interface RepoPath {
  /** `models`, `datasets`, `spaces`, `kernels`, or `buckets`, which have no revisions. */
  type: string;
  /** `owner/name`. */
  id: string;
  revision: string;
  path: string;
}

export function parseRepoPath(address: SourceAddress): RepoPath {
  const whole = `${address.host}/${address.path}`;
  const [, type = 'models', rest = whole] = TYPE.exec(whole) ?? [];
  const [, id, written, path = ''] = PARTS.exec(rest) ?? [];
  if (type === 'buckets' && written) throw invalidInput('A bucket on the Hub has no revisions. Leave out the @.');
  const revision = percentDecode(written ?? 'main');
  // Git allows such a name in neither, and in a URL it would lead to another repository.
  if (id && !/(^|\/)\.\.?(\/|$)/.test(`${revision}/${path}`)) return { type, id, revision, path };
  throw invalidInput(
    `${printable(address.text)} does not name a repository, or a path in one.`,
    'Write hf://OWNER/NAME, hf://datasets/OWNER/NAME or the like, and then perhaps @REVISION and /PATH.',
  );
}

/** The repository as it stands in an address, and in the URL of its page. */
export function repoOf({ type, id }: RepoPath): string {
  return type === 'models' ? id : `${type}/${id}`;
}

export function isCommit(text: unknown): text is string {
  return typeof text === 'string' && /^[\da-f]{40}$/.test(text);
}
