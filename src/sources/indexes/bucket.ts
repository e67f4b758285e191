import type { SourceResponse } from '../../api/source.js';
import { excerpt } from '../../text/printable.js';
import { decodeName, segmentsOf } from './names.js';

const SEARCHED_BYTES = 256 * 1024;
const IN_A_BODY = /ListBucketResult|S3BL_|s3-bucket-listing|BUCKET_(?:URL|NAME)|\.s3[\w.-]{0,30}\.amazonaws\.com/;
const KNOWN_STORE = /(?:^|\.)(?:s3[\w.-]{0,40}\.amazonaws|(storage)\.googleapis)\.com$/;

/** What to try, if an answer that is no listing comes from a bucket, or shows one. */
export function bucketHint({ headers, body, request: { url } }: SourceResponse): string | undefined {
  const text = body.toString('latin1', 0, SEARCHED_BYTES);
  const store = KNOWN_STORE.exec(url.hostname);
  if (!store && !headers['x-amz-request-id'] && headers.server !== 'AmazonS3' && !IN_A_BODY.test(text))
    return undefined;
  const segments = segmentsOf(url.pathname).filter((name) => !name.startsWith('index.htm'));
  const named = store ? url.hostname.slice(0, store.index) || segments[0] : /<Name>([\w.-]{1,255})</.exec(text)?.[1];
  if (segments[0] === named) segments.shift();
  const prefix = url.searchParams.get('prefix') ?? segments.map((name) => `${decodeName(name)}/`).join('');
  const address = `${store?.[1] ? 'gs' : 's3'}://${named ? excerpt(`${named}/${prefix}`, 200) : 'BUCKET/PREFIX/'}`;
  const endpoint = store ? '' : ' Unless it is at AWS, set AWS_ENDPOINT_URL to its store.';
  return `It looks like a bucket. Give ${address} instead, with --no-sign-request if it is public.${endpoint}`;
}
