import { hash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { FileSet } from './fixtures.js';

const PAGE = 1000;

/** Answers every request with a page of S3's listing of `files`, more of them than a real store could be filled with. */
export async function serveListing({ names, bytes }: FileSet): Promise<string> {
  const objectOf = (name: string): string =>
    `<Contents><Key>${name}</Key><LastModified>2026-01-01T00:00:00.000Z</LastModified>` +
    `<ETag>&quot;${hash('md5', name)}&quot;</ETag><Size>${bytes / names.length}</Size>` +
    '<StorageClass>STANDARD</StorageClass></Contents>';
  const server = createServer((request, response) => {
    const next = Number(/continuation-token=(\d+)/.exec(request.url ?? '')?.[1] ?? 0) + PAGE;
    const more = `<IsTruncated>${next < names.length}</IsTruncated><NextContinuationToken>${next}</NextContinuationToken>`;
    const objects = names.slice(next - PAGE, next).map(objectOf);
    response.end(`<ListBucketResult>${more}${objects.join('')}</ListBucketResult>`);
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
