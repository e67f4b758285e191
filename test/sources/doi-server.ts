import { createServer } from 'node:http';
import { connect } from 'node:net';
import { createServer as createTlsServer } from 'node:tls';
import { listen } from '../support/http.js';
import { type Call, hashOf, serve } from '../support/origin.js';
import { authority } from '../support/tls.js';
import { json } from './hub-server.js';
import { user } from './user.js';

const HOSTS = ['doi.org', 'zenodo.org', 'api.figshare.com', 'data.test', 'journal.test'];
const PAGE = 2;

export const LANDINGS = {
  '10.5281/zenodo.11': 'https://zenodo.org/doi/10.5281/zenodo.11',
  '10.5281/zenodo.10': 'https://zenodo.org/doi/10.5281/zenodo.10',
  '10.1234/abc-12': 'https://data.test/records/11',
  '10.1234/all': 'https://data.test/doi/10.1234/all',
  '10.6084/m9.figshare.7007.v1': 'https://figshare.com/articles/dataset/2020/7007/1',
  '10.6084/m9.figshare.7007': 'https://figshare.com/articles/dataset/Title/7007',
  '10.1184/R1/7007': 'https://data.test/articles/dataset/Title/7007',
  '10.7910/DVN/ABC': 'https://data.test/citation?persistentId=doi:10.7910/DVN/ABC',
  '10.1000/a<b>#c': 'https://journal.test/view?id=7',
  '10.1000/article': 'https://journal.test/articles/7007',
  '10.1000/record': 'https://journal.test/record/11',
};

/**
 * Stand-ins for doi.org, InvenioRDM, Figshare and Dataverse, which all hold `versions`, the newest last. The user's proxy
 * leads to them whatever the host. `intercept` sees each request first, and returns true if it has answered.
 */
export async function repositoriesWith(...versions: Record<string, string>[]) {
  const rows = (version: number) =>
    Object.entries(versions[version - 1]).map(([path, body], at) => {
      const cut = path.lastIndexOf('/');
      const [folder, name] = [path.slice(0, Math.max(cut, 0)), path.slice(cut + 1)];
      return {
        id: version * 1000 + at,
        path,
        folder,
        name,
        body,
        size: Buffer.byteLength(body),
        md5: hashOf(body, 'md5'),
      };
    });
  const send = (call: Call, id: string, change = String) =>
    call.file(Buffer.from(sites.spoil(change(rows(Math.floor(Number(id) / 1000))[Number(id) % 1000].body))), {
      headers: sites.headers(call),
    });

  function invenio(call: Call, url: URL) {
    const [, id, files, key] = /^\/api\/records\/(\d+)(\/files)?(?:\/(.+)\/content)?$/.exec(url.pathname);
    const self = `${url.origin}/api/records/${id}`;
    if (id === '10') return call.answer(302, { location: `/api/records/${10 + versions.length}` });
    if (!files) return json(call, { id: Number(id), links: { self } });
    const held = rows(Number(id) - 10);
    if (key) return send(call, String(held.find(({ path }) => path === decodeURIComponent(key)).id));
    const entries = held.map(({ path, size, md5 }) => {
      const links = { content: `${self}/files/${encodeURIComponent(path)}/content` };
      return { key: path, size, checksum: `md5:${md5}`, updated: '2026-01-01T00:00:00Z', links };
    });
    json(call, { entries });
  }

  function figshare(call: Call, { pathname, searchParams }: URL) {
    if (pathname.startsWith('/v2/file/download/')) return send(call, pathname.split('/').pop());
    const [, version = versions.length, files] = /^\/v2\/articles\/7007(?:\/versions\/(\d+))?(\/files)?$/.exec(
      pathname,
    );
    const held = rows(Number(version));
    const folders = Object.fromEntries(held.map(({ id, folder }) => [id, folder]));
    if (!files)
      return json(call, { version: Number(version), doi: `10.1184/r1/7007.v${version}`, folder_structure: folders });
    const end = Number(searchParams.get('page')) * PAGE;
    const described = held.map(({ id, name, size, md5 }) => {
      const link = { is_link_only: name.endsWith('.url'), download_url: `https://journal.test/${id}` };
      return { id, name, size, computed_md5: md5, ...link };
    });
    json(call, described.slice(end - PAGE, end));
  }

  function dataverse(call: Call, { pathname, searchParams }: URL) {
    const isOriginal = searchParams.get('format') === 'original';
    if (pathname.startsWith('/api/access/'))
      return send(call, pathname.split('/').pop(), (body) => (isOriginal ? body : body.replaceAll(',', '\t')));
    if (searchParams.get('persistentId') !== 'doi:10.7910/DVN/ABC') return call.answer(404);
    const version = Number(/versions\/(\d+)\.0\/files$/.exec(pathname)?.[1] ?? versions.length);
    const files = rows(version).map(({ id, folder, name, size, md5, body }) => {
      const isTable = name.endsWith('.csv');
      const original = isTable && {
        originalFileName: name,
        originalFileSize: size,
        originalFileFormat: 'text/csv',
        filesize: 1,
      };
      const filename = name.replace(/\.csv$/, '.tab');
      const hashes = isTable ? { md5 } : { checksum: { type: 'SHA-1', value: hashOf(body, 'sha1') } };
      return {
        label: filename,
        directoryLabel: folder || undefined,
        dataFile: { id, filename, filesize: size, ...hashes, ...original },
      };
    });
    const offset = Number(searchParams.get('offset'));
    if (pathname.endsWith('/files'))
      return json(call, { totalCount: files.length, data: files.slice(offset, offset + PAGE) });
    const omits = searchParams.has('excludeFiles') && !sites.isOldDataverse;
    const data = { versionNumber: version, versionMinorNumber: 0, files: omits ? undefined : files };
    json(call, { data: pathname.includes('/versions/') ? data : { latestVersion: data } });
  }

  const origin = await serve((call) => {
    if (sites.intercept(call)) return;
    const url = new URL(call.path, `https://${call.request.headers.host}`);
    if (url.host === 'doi.org') {
      const value = LANDINGS[decodeURIComponent(url.pathname.slice('/api/handles/'.length))];
      const values = [
        { type: 'HS_ADMIN', data: { format: 'admin', value: {} } },
        { type: 'URL', data: { format: 'string', value } },
      ];
      return value ? json(call, { responseCode: 1, values }) : call.answer(404);
    }
    if (url.host === 'journal.test') return call.answer(url.pathname === '/view' ? 503 : 404);
    if (url.host === 'api.figshare.com') return figshare(call, url);
    if (url.pathname.startsWith('/api/records/')) return invenio(call, url);
    if (url.pathname.startsWith('/api/')) return dataverse(call, url);
    call.answer(url.pathname.startsWith('/doi/') ? 302 : 200, { location: `/records/${10 + versions.length}` });
  });

  const ca = authority();
  const tls = createTlsServer(ca.issue(HOSTS.map((host) => `DNS:${host}`).join()).pem, (client) => {
    const upstream = connect(Number(new URL(origin.base).port), '127.0.0.1');
    client
      .on('error', () => {})
      .on('close', () => upstream.destroy())
      .pipe(upstream.on('error', () => {}))
      .pipe(client);
  });
  const proxy = createServer().on('connect', (_, socket) => {
    socket.write('HTTP/1.1 200 Connection established\r\n\r\n');
    tls.emit('connection', socket);
  });
  const sites = {
    origin,
    versions,
    user: user({ https_proxy: `http://127.0.0.1:${await listen(proxy)}`, SSL_CERT_FILE: ca.cacert }),
    isOldDataverse: false,
    intercept: (_call: Call): unknown => false,
    spoil: (body: string) => body,
    headers: (_call: Call) => ({}),
  };
  return sites;
}
