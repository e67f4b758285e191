import type { SourceResponse } from '../../api/source.js';
import { excerpt } from '../../text/printable.js';
import { type RepoPath, repoOf } from './repo-path.js';
import type { Login } from './settings.js';

const GIVE_TOKEN = 'set HF_TOKEN, or log in with "hf auth login"';

/** What to do about a refusal from the Hub, whose status says little: a missing repository gets 401. */
export function hubAdvice(
  refusal: SourceResponse,
  place: RepoPath,
  endpoint: string,
  hasToken: boolean,
): string | undefined {
  const { status, headers, request } = refusal;
  const code = headers['x-error-code'];
  if (code === 'GatedRepo') {
    const terms = `Accept its terms at https://huggingface.co/${repoOf(place)}`;
    return hasToken
      ? `The repository is gated, and your token has no access. ${terms}, and let the token in HF_TOKEN read gated repositories.`
      : `The repository is gated. ${terms}, then ${GIVE_TOKEN}.`;
  }
  if (code === 'RevisionNotFound') {
    return `The repository has no branch, tag or commit "${excerpt(place.revision)}". Write a slash in its name as %2F.`;
  }
  if (code === 'EntryNotFound') {
    return /[*?]/.test(place.path)
      ? 'An address takes no pattern. Name the folder, and choose files with --include.'
      : `There is no such path. See what there is with: rangefetch hf://${repoOf(place)} --dry-run`;
  }
  if (request.url.origin !== new URL(endpoint).origin) return undefined;
  return code === 'RepoNotFound' || status === 401 ? missingAdvice(place, hasToken) : undefined;
}

/** A renewal may use up the refresh token, which is the Hub's client's to keep. So it is left to that client. */
export function tokenAdvice({ isFromFile }: Login): string {
  return isFromFile
    ? 'Your token was refused. A login through the browser expires, and rangefetch does not renew it. Run "hf auth whoami", which does, or "hf auth login".'
    : 'Your token was refused. Check HF_TOKEN.';
}

function missingAdvice({ type, id }: RepoPath, hasToken: boolean): string {
  const spelling = type === 'models' ? `Check the name: a data set is hf://datasets/${id}.` : 'Check the name.';
  const access = hasToken ? 'your token (HF_TOKEN) must be current and have access' : GIVE_TOKEN;
  return `The repository does not exist, or is private. ${spelling} If it is private, ${access}.`;
}
