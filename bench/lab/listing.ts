import { hash } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type RequestListener } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { FileSet } from './fixtures.js';

const PAGE = 1000;

/** Answers every request with a page of S3's listing of `files`, more of them than a real store could be filled with. */
export function serveListing({ names, bytes }: FileSet): Promise<string> {
  return serve(({ url = '' }, response) =>
    response.end(pageOf(url, names, (name) => [hash('md5', name), bytes / names.length])),
  );
}

/** The same for a bucket that also gives its objects, as they are at the time. */
export function serveBucket(objects: ReadonlyMap<string, Buffer>): Promise<string> {
  let keys: string[] = [];
  const describe = (key: string): [string, number] => {
    const body = objects.get(key) as Buffer;
    return [hash('md5', body), body.length];
  };
  return serve(({ url = '' }, response) => {
    const key = url.split('/').slice(2).join('/');
    if (objects.has(key)) return void response.setHeader('etag', `"${describe(key)[0]}"`).end(objects.get(key));
    if (!url.includes('continuation-token')) keys = [...objects.keys()].sort();
    response.end(pageOf(url, keys, describe));
  });
}

function pageOf(url: string, keys: string[], describe: (key: string) => [md5: string, size: number]): string {
  const objectOf = (key: string): string => {
    const [md5, size] = describe(key);
    return (
      `<Contents><Key>${key}</Key><LastModified>2026-01-01T00:00:00.000Z</LastModified>` +
      `<ETag>&quot;${md5}&quot;</ETag><Size>${size}</Size><StorageClass>STANDARD</StorageClass></Contents>`
    );
  };
  const next = Number(/continuation-token=(\d+)/.exec(url)?.[1] ?? 0) + PAGE;
  const more = `<IsTruncated>${next < keys.length}</IsTruncated><NextContinuationToken>${next}</NextContinuationToken>`;
  return `<ListBucketResult>${more}${keys
    .slice(next - PAGE, next)
    .map(objectOf)
    .join('')}</ListBucketResult>`;
}

async function serve(listener: RequestListener): Promise<string> {
  const server = createServer(listener);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}
