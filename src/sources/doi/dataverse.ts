import type { ListedFile } from '../../api/source.js';
import { pagesInACircle, type Request } from '../listings.js';
import { askApi, checksumOf, type Fields, notFiles, type Reader, rowsOf, sizeOf, unlessMissing } from './deposit.js';

const PAGE = 1000;

export const readDataverse: Reader = async ({ landing }, { request }) => {
  const id = landing.searchParams.get('persistentId');
  if (!id) return undefined;
  const api = new URL('api', landing);
  const versionUrl = (path: string, query: string): string =>
    `${api}/datasets/:persistentId/versions/${path}?${new URLSearchParams({ persistentId: id })}&${query}`;
  const answer = await askApi(versionUrl(':latest-published', 'excludeFiles=true'), request).catch(unlessMissing);
  const { files, versionNumber, versionMinorNumber = 0 } = Object(Object(answer).data) as Fields;
  // Older servers send the files all the same.
  if (files) return listed([rowsOf(files, api.host)], api);
  if (sizeOf(versionNumber) === undefined) return undefined;
  const path = `${versionNumber}.${Number(versionMinorNumber)}/files`;
  return listed(
    pages((query) => versionUrl(path, query), api, request),
    api,
  );
};

async function* pages(urlWith: (query: string) => string, api: URL, request: Request): AsyncGenerator<Fields[]> {
  const seen = new Set<unknown>();
  const ask = async (query: string) => {
    const { data, totalCount } = Object(await askApi(urlWith(query), request)) as Fields;
    const rows = rowsOf(data, api.host);
    const unseen = rows.filter(({ dataFile }) => !seen.has(Object(dataFile).id) && seen.add(Object(dataFile).id));
    return { unseen, hasRepeats: unseen.length < rows.length, total: sizeOf(totalCount) };
  };
  for (;;) {
    const { unseen, hasRepeats, total } = await ask(`limit=${PAGE}&offset=${seen.size}`);
    yield unseen;
    if (seen.size === total) return;
    if (hasRepeats) break;
    if (unseen.length === 0 && total !== undefined) throw notFiles(api.host);
    if (unseen.length === 0) return;
  }
  // Pages are sorted by name alone. Among files of one name in several folders, they may repeat some and skip others.
  const { unseen, total } = await ask('offset=0');
  yield unseen;
  if (seen.size !== total) throw pagesInACircle();
}

/** Restricted files, and those under an embargo, come last, so that a run of their refusals is not taken for a ban on the open ones. */
async function* listed(all: Iterable<Fields[]> | AsyncIterable<Fields[]>, api: URL): AsyncGenerator<ListedFile> {
  const restricted: ListedFile[] = [];
  for await (const rows of all) {
    for (const row of rows) {
      if (row.restricted || Object(row.dataFile).embargo) restricted.push(fileOf(row, api));
      else yield fileOf(row, api);
    }
  }
  yield* restricted;
}

function fileOf({ label, directoryLabel, dataFile }: Fields, api: URL): ListedFile {
  const file = Object(dataFile) as Fields;
  // Dataverse converts tables to a format of its own, while the hash stays that of the upload.
  const isConverted = Boolean(file.originalFileFormat || file.originalFileName);
  const name = (isConverted && file.originalFileName) || label || file.filename;
  if (typeof name !== 'string' || sizeOf(file.id) === undefined) throw notFiles(api.host);
  const { type, value } = Object(file.checksum) as Fields;
  return {
    url: `${api}/access/datafile/${file.id}${isConverted ? '?format=original' : ''}`,
    path: directoryLabel ? `${directoryLabel}/${name}` : name,
    size: sizeOf(isConverted ? file.originalFileSize : file.filesize),
    checksum: checksumOf(type, value) ?? checksumOf('md5', file.md5),
  };
}
