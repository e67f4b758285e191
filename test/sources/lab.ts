import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { transformSync } from 'esbuild';
import { type Call, serve } from '../support/origin.js';
import { scratch } from '../support/scratch.js';

export const KEY = 'the-key-of-the-lab';

/** The source that docs/api.md shows, as it stands there. */
async function documentedSource() {
  const page = readFileSync(join(import.meta.dirname, '../../docs/api.md'), 'utf8');
  const [, code] = /## Your own source.*?```ts(.*?)```/s.exec(page);
  const path = join(scratch(), 'lab.mjs');
  writeFileSync(path, transformSync(code, { loader: 'ts' }).code);
  return (await import(pathToFileURL(path).href)).labSource;
}

/** The API that it speaks to, with one project, `climate`. `intercept` sees each request first, and returns true if it has answered. */
export async function labWith(files: Record<string, string>) {
  const origin = await serve((call) => {
    if (lab.intercept(call)) return;
    const { pathname, searchParams } = new URL(call.path, origin.base);
    const { authorization, 'x-api-key': key } = call.request.headers;
    if (pathname === '/token') return key === KEY ? call.answer(200, {}, `token-${++lab.logins}`) : call.answer(403);
    if (authorization !== `Bearer token-${lab.logins}` || lab.logins <= lab.expiredUpTo) return call.answer(401);
    const folder = searchParams.get('folder');
    const names = Object.keys(files).flatMap((path) => (path.startsWith(folder) ? path.slice(folder.length) : []));
    if (pathname === '/climate/index') return call.response.end(JSON.stringify(names));
    const body = files[decodeURIComponent(pathname.replace('/climate/files/', ''))];
    return body === undefined ? call.answer(404) : call.file(Buffer.from(body));
  });
  const labSource = await documentedSource();
  const lab = {
    origin,
    sources: { lab: labSource(origin.base, KEY) },
    logins: 0,
    expiredUpTo: 0,
    intercept: (_call: Call): unknown => false,
  };
  return lab;
}
