import { RangefetchError } from '../../api/errors.js';
import type { Version } from '../../http/judge.js';
import { pageTitle } from '../../http/page-title.js';
import { quoteServer } from '../../http/quote.js';
import { CHALLENGE_HINT, isBotChallenge } from '../../http/refusal/bot-challenge.js';
import { statedReason } from '../../http/refusal/reason.js';
import type { Resource } from '../../http/resource.js';
import type { HttpResponse } from '../../http/response.js';
import { excerpt } from '../../text/printable.js';
import { directLinkHint } from './direct-link.js';
import { type Content, contentOf, decoded } from './sniff.js';

const ADVICE: Partial<Record<Content, string>> = {
  page: 'Give the direct link, or your login with --cookies or -H.',
  'lfs-pointer': "Give the link behind the site's download button, or use git lfs.",
};

/** Something else has come in place of the file, with a status that says all is well. */
export class Impostor extends RangefetchError {}

/** Kept off the error, since a resource holds secrets. */
const senders = new WeakMap<object, Resource>();

export function sentBy(resource: Resource, impostor: Impostor): Impostor {
  senders.set(impostor, resource);
  return impostor;
}

export function senderOf(error: unknown): Resource | undefined {
  return error instanceof Impostor ? senders.get(error) : undefined;
}

interface Circumstances {
  /** What should have come. */
  name: string;
  /** A sentence on what is safe. */
  safe?: string;
  /** Whether the file has been there before, and so may be again. */
  transient?: boolean;
  /** Whether nothing but its content speaks against it. */
  canOverrule?: boolean;
}

/** `start` is that of the body, as it was sent. */
export function impostorError(
  start: Buffer,
  { response, version }: { response: HttpResponse; version: Version },
  { name, safe = 'Nothing was saved.', transient, canOverrule }: Circumstances,
): Impostor {
  const { headers, url } = response;
  const bytes = decoded(start, version.encoding);
  const content = contentOf(bytes) ?? (headers['content-type']?.includes('html') ? 'page' : 'text');
  const isChallenge = content === 'page' && isBotChallenge(headers, bytes);
  const words = content === 'page' ? pageTitle(bytes) : content !== 'lfs-pointer' && statedReason(headers, bytes, '');
  const what =
    (isChallenge ? 'a bot challenge' : describe(content)) + (words ? ` ("${quoteServer(words, response)}")` : '');
  const advice = isChallenge ? CHALLENGE_HINT : (directLinkHint(url, content) ?? ADVICE[content] ?? 'Try again later.');
  const override = canOverrule ? ' To save it all the same, add --any-content.' : '';
  return new Impostor('BAD_RESPONSE', `${url.host} sent ${what} instead of ${excerpt(name)}.`, {
    hint: `${safe} ${advice}${override}`.trimStart(),
    transient,
  });
}

export function describe(content: Content): string {
  if (content === 'page') return 'a web page';
  return content === 'lfs-pointer' ? 'a Git LFS pointer' : 'a short answer of another type';
}
