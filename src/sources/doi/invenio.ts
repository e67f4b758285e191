import type { ListedFile } from '../../api/source.js';
import { escapePath, pagesInACircle, type Request } from '../listings.js';
import { askApi, checksumOf, type Fields, notFiles, type Reader, rowsOf, sizeOf, unlessMissing } from './deposit.js';

const RECORD = /^(.*)\/(?:records?\/|doi\/10\.\d+\/zenodo\.)([\w-]+)\/?$/i;

/** Zenodo, and other sites that run InvenioRDM. */
export const readInvenio: Reader = async ({ landing }, { request }) => {
  const [, base, named] = RECORD.exec(landing.pathname) ?? [];
  if (!named) return undefined;
  const records = `${landing.origin}${base}/api/records`;
  // A DOI for all versions leads to the newest one's record.
  const { id, links, files } = Object(await askApi(`${records}/${named}`, request).catch(unlessMissing)) as Fields;
  if (!/^[\w-]+$/.test(String(id ?? '')) || !(links || files)) return undefined;
  return filesAt(new URL(`${records}/${id}/files`), request);
};

async function* filesAt(first: URL, request: Request): AsyncGenerator<ListedFile> {
  const asked = new Set<string>();
  for (let url: string | undefined = first.href; url; ) {
    if (asked.has(url)) throw pagesInACircle();
    asked.add(url);
    const page: Fields = Object(await askApi(url, request));
    // A record of metadata alone has its files turned off.
    for (const { key, size, checksum, links } of page.enabled === false ? [] : rowsOf(page.entries, first.host)) {
      if (typeof key !== 'string') throw notFiles(first.host);
      const [algorithm, hex] = String(checksum).split(':');
      const content = atHome(Object(links).content, first) ?? `${first}/${escapePath(key)}/content`;
      yield { url: content, path: key, size: sizeOf(size), checksum: checksumOf(algorithm, hex) };
    }
    const next = URL.parse(Object(page.links).next ?? '');
    url = next ? first.href + next.search : undefined;
  }
}

/** The user's token goes to each file's origin, so that must be the repository's. */
function atHome(link: unknown, home: URL): string | undefined {
  const url = URL.parse(String(link));
  return url?.origin === home.origin ? url.href : undefined;
}
