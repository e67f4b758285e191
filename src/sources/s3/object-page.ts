import { unescape as percentDecode } from 'node:querystring';
import { parseXml, XmlElement } from '@rgrove/parse-xml';
import type { SourceResponse } from '../../api/source.js';
import { tryParse } from '../../text/try-parse.js';
import { brokenPage, notAListing } from '../listings.js';

export interface StoredObject {
  key: string;
  size: number | undefined;
  etag: string | undefined;
}

export interface ObjectPage {
  objects: StoredObject[];
  /** The parameters that ask for the next page, if there is one. */
  next: Record<string, string> | undefined;
}

/** Reads an answer to ListObjectsV2, or to the first version from a server that knows no other. */
export function parseObjectPage(page: SourceResponse): ObjectPage {
  const text = page.body.toString();
  if (text.trim() !== '' && !/^\s*<\?xml[^<]*$|<ListBucketResult[\s>]/.test(text)) throw wrongPage(page);
  const root = tryParse(() => parseXml(text).root);
  if (!root) throw brokenPage(page);
  const elementsOf = (parent: XmlElement): XmlElement[] =>
    parent.children.filter((child) => child instanceof XmlElement);
  const fieldsOf = (elements: XmlElement[]): Record<string, string | undefined> =>
    Object.fromEntries(elements.map(({ name, text }) => [name, text]));

  const elements = elementsOf(root);
  const { EncodingType, IsTruncated, NextContinuationToken } = fieldsOf(
    elements.filter(({ name }) => name !== 'Contents'),
  );
  const objects = elements
    .filter(({ name }) => name === 'Contents')
    .map((contents) => {
      const { Key, Size = '', ETag } = fieldsOf(elementsOf(contents));
      if (!Key) throw wrongPage(page);
      // AWS writes a space as a plus. Not every server encodes when it is asked to, but one that does says so.
      const key = EncodingType === 'url' ? percentDecode(Key.replaceAll('+', ' ')) : Key;
      const etag = ETag && (ETag.endsWith('"') ? ETag : `"${ETag}"`);
      return { key, size: /^\d+$/.test(Size) ? Number(Size) : undefined, etag: etag || undefined };
    });

  if (IsTruncated?.trim().toLowerCase() !== 'true') return { objects, next: undefined };
  if (NextContinuationToken) return { objects, next: { 'continuation-token': NextContinuationToken } };
  const last = objects.at(-1)?.key;
  if (last === undefined) throw brokenPage(page, 'part of a listing, and no way to the rest');
  return { objects, next: { marker: last, 'start-after': last } };
}

function wrongPage(page: SourceResponse): Error {
  return notAListing(page, 'a list of objects', "AWS_ENDPOINT_URL, or your profile's endpoint_url");
}
