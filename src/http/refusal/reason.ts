import { parseChallenges } from '../access/challenges.js';
import { decodeBody, decodeDeclared } from '../charset.js';
import { elementText } from '../page-title.js';
import type { ResponseHeaders } from '../response.js';
import { jsonReason } from './json-reason.js';

/** Words that say no more than that there was an error. */
const FILLER = ['http', 'error', 'status', 'code', 'page', 'file'];

type Parts = (string | undefined)[];

/** What a server gives as its reason, beyond `statusText`. It is not yet fit to show: it may be long or hold secrets. */
export function statedReason(headers: ResponseHeaders, body: Buffer, statusText: string): string | undefined {
  const known = new Set([...FILLER, ...wordsOf(statusText)]);
  const isNews = (part: string | undefined): part is string => wordsOf(part ?? '').some((word) => !known.has(word));
  const bearer = parseChallenges(headers['www-authenticate']).find(({ scheme }) => scheme === 'bearer')?.parameters;
  const code = headers['x-error-code'] ?? headers['x-amz-error-code'] ?? headers['x-ms-error-code'];
  const message = headers['x-error-message'] ?? headers['x-amz-error-message'];
  const bestFirst = [
    message ? decodeHeaders([code, message]) : [],
    ...reasonsInBody(body, headers['content-type']),
    decodeHeaders([bearer?.get('error') ?? code, bearer?.get('error_description')]),
  ];
  const parts = bestFirst.find((reason) => reason.some(isNews));
  return parts && [...new Set(parts.filter(isNews))].join(': ');
}

/** It goes by the bytes, since error pages are labelled carelessly. */
function reasonsInBody(body: Buffer, contentType: string | undefined): Parts[] {
  const text = decodeBody(body, contentType).trim();
  if (isBinary(text)) return [];
  if (/^(\{|\[\s*[{"\]]|".*"$)/.test(text)) return [jsonReason(text)];
  if (!/^<|<\/[a-z]/i.test(text)) return [[text]];
  const isPage = /<(!doctype html|html|head|body|title|h1|p)[\s>]/i.test(text);
  return isPage ? [[elementText(text, 'title')], [elementText(text, 'h1')]] : [xmlReason(text)];
}

/** S3's form, which Google, Azure and WebDAV servers follow. Its other elements repeat the request. */
function xmlReason(text: string): Parts {
  const first = (...names: string[]): string | undefined => names.map((name) => elementText(text, name)).find(Boolean);
  // Where there are details, the message is a stock phrase.
  const message = first('AuthenticationErrorDetail', 'Details', 'Message', 'Error');
  return [first('Code'), message?.replace(/ RequestId:.*/, '')];
}

function isBinary(text: string): boolean {
  return text.includes('\0') || (text.match(/[^\P{Cc}\t\n]/gu)?.length ?? 0) > Math.max(8, text.length / 16);
}

function decodeHeaders(values: Parts): Parts {
  return values.map((value) => value && decodeDeclared(Buffer.from(value, 'latin1'), undefined));
}

function wordsOf(text: string): string[] {
  return text.toLowerCase().match(/[\p{L}\p{N}]+/gu) ?? [];
}
