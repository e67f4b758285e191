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
    pages((offset) => versionUrl(path, `limit=${PAGE}&offset=${offset}`), api, request),
    api,
  );
};

async function* pages(urlAt: (offset: number) => string, api: URL, request: Request): AsyncGenerator<Fields[]> {
  let before: unknown;
  for (let offset = 0, total = Infinity; offset < total; ) {
    const { data, totalCount } = Object(await askApi(urlAt(offset), request)) as Fields;
    const rows = rowsOf(data, api.host);
    if (rows.length === 0 && total < Infinity) throw notFiles(api.host);
    if (rows.length === 0) return;
    const first = Object(rows[0]?.dataFile).id;
    if (first === before) throw pagesInACircle();
    before = first;
    yield rows;
    offset += rows.length;
    total = sizeOf(totalCount) ?? Infinity;
  }
}

/** Restricted files come last, so that a run of their refusals is not taken for a ban on the open ones. */
async function* listed(all: Iterable<Fields[]> | AsyncIterable<Fields[]>, api: URL): AsyncGenerator<ListedFile> {
  const restricted: ListedFile[] = [];
  for await (const rows of all) {
    for (const row of rows) {
      if (row.restricted) restricted.push(fileOf(row, api));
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
