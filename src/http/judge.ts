import { RangefetchError } from '../api/errors.js';
import { excerpt } from '../text/printable.js';
import { parseContentRange } from './content-range.js';
import { isTimeOfResponse } from './last-modified.js';
import { BotChallenge } from './refusal/bot-challenge.js';
import { refusal } from './refusal.js';
import type { ByteRange, HttpResponse, ResponseHeaders } from './response.js';

/** What tells one version or representation of a file from another. */
export interface Version {
  /** `Infinity` if the response does not say. */
  size: number;
  etag?: string;
  modified?: string;
  /** In place of `modified`, if that is the time of the response. It vouches for nothing, but may show a change. */
  modifiedNow?: string;
  encoding?: string;
  type?: string;
}

/** These bytes, at this offset, of this version. `end` is `Infinity` if the response does not say. */
export interface Served extends ByteRange {
  version: Version;
  /** False for the whole file, sent without a label or in place of a later part. */
  isRange: boolean;
}

/** Refusals that are about the URL or the user, whatever the range. */
const NOT_ABOUT_RANGES = new Set([401, 402, 404, 407, 410, 429, 451]);

/** Says what the body of a response holds, or throws why it is of no use for `asked`. It never guesses an offset. */
export function judge(response: HttpResponse, asked: ByteRange | undefined): Served {
  const { status, headers, url } = response;
  const labelText = headers['content-range'];
  const label = labelText === undefined ? undefined : parseContentRange(labelText);
  const wanted = asked?.start ?? 0;
  const unusable = (what: string): RangefetchError => badResponse(url, what);

  if (status === 204) return { start: 0, end: 0, isRange: false, version: { size: 0 } };
  // A 416 that says "empty" may be a refusal of ranges. A request without one will tell.
  if (status === 416 && label?.size && label.size <= wanted) {
    return { start: label.size, end: label.size, isRange: true, version: { size: label.size } };
  }
  if (status !== 200 && status !== 203 && status !== 206) throw refusal(response);

  const length = /^\d+$/.test(headers['content-length'] ?? '') ? Number(headers['content-length']) : Infinity;
  if (label?.start === undefined || label.end === undefined) {
    if (asked && (status === 206 || labelText !== undefined)) throw unusable('part of the file without saying which');
    if (asked && asked.end < Infinity && (length === Infinity || length === asked.end - asked.start)) {
      throw unusable('what could be the whole file or a part of it');
    }
    return { start: 0, end: length, isRange: false, version: versionOf(headers, length) };
  }

  const { start, size = Infinity } = label;
  if (start > wanted) throw unusable(`bytes from ${start} when asked for bytes from ${wanted}`);
  // From offset 0 a body is placed the same whether the label or the length is right.
  if (length < Infinity && length > (start === 0 ? size : label.end - start)) {
    throw unusable(`${length} bytes labelled "${excerpt(labelText ?? '')}"`);
  }
  const end = length < Infinity ? start + length : label.end;
  if (end <= wanted && size > wanted) throw unusable('none of the bytes that it was asked for');
  const isWholeInstead = wanted > 0 && start === 0 && end === size;
  return { start, end, isRange: !isWholeInstead, version: versionOf(headers, size) };
}

/** A response that arrived well and is of no use. The next one may be better. */
export function badResponse(url: URL, what: string): RangefetchError {
  return new RangefetchError('BAD_RESPONSE', `${url.host} sent ${what}.`, { transient: true });
}

/** Whether asking with another range, or none, could help. */
export function rangeMayExplain(error: RangefetchError): boolean {
  const { code, transient, status = 0 } = error;
  if (error instanceof BotChallenge || error.about) return false;
  if (transient) return code === 'BAD_RESPONSE';
  return status === 501 || (status >= 400 && status < 500 && !NOT_ABOUT_RANGES.has(status));
}

function versionOf(headers: ResponseHeaders, size: number): Version {
  const encoding = headers['content-encoding']?.trim().toLowerCase();
  const time = headers['last-modified'] || undefined;
  const isNow = isTimeOfResponse(headers);
  return {
    size,
    etag: headers.etag || undefined,
    modified: isNow ? undefined : time,
    modifiedNow: isNow ? time : undefined,
    encoding: encoding && encoding !== 'identity' ? encoding : undefined,
    type: headers['content-type']?.split(';', 1)[0]?.trim().toLowerCase(),
  };
}
