import { RangefetchError } from '../../api/errors.js';
import type { ResponseHeaders } from '../response.js';

/** Cloudflare, AWS WAF and Vercel say so in a header. */
const HEADERS = ['cf-mitigated', 'x-amzn-waf-action', 'x-vercel-mitigated'];

// Only marks of the challenge itself: these services also put scripts on a site's ordinary error pages.
const PAGE_MARKS = [
  /\b_cf_chl_opt\b|\bcf-browser-verification\b/,
  /<title>\s*(Just a moment(\.\.\.|…)|DDoS-Guard|Vercel Security Checkpoint)\s*</i,
  /\bgokuProps\b/,
  /\bcaptcha-delivery\.com\b/,
  /\bpx-captcha\b/,
  /\banubis_challenge\b/,
  /\/\.well-known\/sgcaptcha\//,
  /\bIncapsula incident ID\b/,
];

export const CHALLENGE_HINT =
  "Only a browser can pass it. Open the link in one, then give that browser's cookies with --cookies and its User-Agent with -A.";

/** A test that only a browser passes. Neither waiting nor asking in another way helps, whatever the status. */
export class BotChallenge extends RangefetchError {}

export function isBotChallenge(headers: ResponseHeaders, body: Buffer): boolean {
  if (HEADERS.some((name) => /challenge|captcha/i.test(headers[name] ?? ''))) return true;
  const page = body.toString('latin1');
  return PAGE_MARKS.some((mark) => mark.test(page));
}
