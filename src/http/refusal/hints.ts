import { parseChallenges } from '../access/challenges.js';
import { chooseDigest } from '../access/digest.js';
import { parseHttpDate } from '../http-date.js';
import type { HttpResponse } from '../response.js';
import { expiryOf, isSigned } from './signed-link.js';

const NEW_LINK = 'Get a new one and run the same command with it: the download resumes.';
const BY_STATUS: Record<number, string> = {
  403: 'The link may have expired, or need credentials, cookies or a referer.',
  404: 'Check the URL.',
  407: 'Put the credentials in the URL of the proxy.',
  410: `The link has expired or was used up. ${NEW_LINK}`,
  511: 'This network wants a login first. Open any page in a browser.',
};
const ABOUT_ACCESS = new Set([400, 401, 403, 410]);

// Azure's words for an expiry are the last two.
const EXPIRED = /(?<!\bor (has )?)expired(?! or\b)|not valid in the specified time frame|signed expiry time/i;
const BAD_SIGNATURE = /SignatureDoesNotMatch|Signature did not match|AuthorizationQueryParametersError|MissingKey/;

/** What to do about a refusal. `reason` is the server's own. */
export function hintFor(response: HttpResponse, reason: string): string | undefined {
  const { status, sent } = response;
  if (sent.hint) return sent.hint;
  if (status === 405) return methodHint(response);
  if (!ABOUT_ACCESS.has(status)) return BY_STATUS[status];
  return linkHint(response, reason) ?? credentialsHint(response, reason) ?? BY_STATUS[status];
}

function methodHint({ headers }: HttpResponse): string | undefined {
  const allowed = headers.allow ?? '';
  if (!/\bPOST\b/i.test(allowed) || /\bGET\b/i.test(allowed)) return undefined;
  return 'This link answers a form, and rangefetch sends only GET. Submit the form, and give the link that it leads to.';
}

function linkHint({ url, headers, sent }: HttpResponse, reason: string): string | undefined {
  const isPast = (expiryOf(url) ?? Infinity) < (parseHttpDate(headers.date) ?? Date.now());
  const isAboutCredentials = sent.credentials === 'sent' && !isSigned(url);
  if (isPast || (EXPIRED.test(reason) && !isAboutCredentials)) return `The link has expired. ${NEW_LINK}`;
  if (/Only one auth mechanism/i.test(reason)) {
    return 'The link is signed, so leave out the credentials: -u, an Authorization header or the netrc entry.';
  }
  if (!url.search || !BAD_SIGNATURE.test(reason)) return undefined;
  return 'The link is not as it was signed. Copy all of it again, and put it in single quotes.';
}

function credentialsHint(response: HttpResponse, reason: string): string | undefined {
  const { status, url, sent, redirects } = response;
  if (sent.credentials === 'sent' && EXPIRED.test(reason)) {
    return 'Your credentials have expired. Renew them and run the command again: the download resumes.';
  }
  // A signed link needs no credentials, so their absence does not explain a 403.
  if (sent.credentials === 'withheld' && (status === 401 || (status === 403 && !isSigned(url)))) {
    const where = redirects.length > 0 ? 'where a redirect led' : 'which is another origin';
    return `Your credentials were not sent to ${url.origin}, ${where}. If you trust it, give its URL directly, or add it to a netrc file.`;
  }
  if (status === 401) return loginHint(response);
  return status === 403 && sent.credentials === 'sent'
    ? 'Your credentials were sent. Check that they give access to this file.'
    : undefined;
}

function loginHint({ headers, sent }: HttpResponse): string {
  const challenges = parseChallenges(headers['www-authenticate']);
  const offers = (pattern: RegExp): boolean => challenges.some(({ scheme }) => pattern.test(scheme));
  const takesPassword = offers(/^basic$/) || chooseDigest(challenges) !== undefined;
  if (!takesPassword && offers(/^bearer$/)) {
    return 'The server wants a current token. Give it with -H "Authorization: Bearer TOKEN".';
  }
  if (!takesPassword && offers(/^(ntlm|negotiate|digest)$/)) {
    return 'The server wants NTLM, Kerberos or a kind of Digest that rangefetch does not speak. Try --cookies from a browser.';
  }
  return sent.credentials === 'sent'
    ? 'Your credentials were refused. Check that they are right and current.'
    : 'Give credentials with -u, -H or a netrc file.';
}
