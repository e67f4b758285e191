import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratch } from '../support/scratch.js';
import { briefOf, E, md5, read, sha256 } from './read.js';

const [M, S] = [md5('1'), sha256('1')];

test.each([
  [`wget -c ${E}/a ${E}/b`, '/a', '/b'],
  [`wget -qO one.bin '${E}/a?x=1&y=$2'`, '/a?x=1&y=$2 one.bin'],
  [`wget ${E}/a?x=1&y=2 --output-document="my file" &`, '/a?x=1&y=2 my file'],
  [`wget -nc -P data --referer ${E}/from ${E}/a # comment`, '/a data/'],
  [`wget $OPTIONS -O - ${E}/a > one 2>/dev/null`, '/a one'],
  [`curl -fsSLo one ${E}/a -O ${E}/b`, '/a one', '/b'],
  [`curl -L -C - \\\n  --url "${E}/a" \\\n  --output ./x/one --create-dirs`, '/a x/one'],
  [`curl -x ${E}:8080 ${E}/a >one`, '/a one'],
  [
    `aria2c -x16 -d x -o one --checksum=md5=${M} ${E}/a https://example.net/a`,
    `/a x/one md5:${M} https://example.net/a`,
  ],
  [`aria2c -Z ${E}/a ${E}/b`, '/a', '/b'],
  [`set -e\nmkdir -p x && cd x\nwget ${E}/a\ncd ..\n(cd y; wget ${E}/b)\nwget ${E}/c`, '/a x/', '/b y/', '/c'],
  [`#!/bin/sh\n[ -f a ] || sudo /usr/bin/wget ${E}/a\nif curl -I ${E}/b; then echo "wget ${E}/c"; fi`, '/a'],
  [`#!/bin/sh\necho "see\nwget ${E}/b\n"\nwget ${E}/a`, '/a'],
  [`#!/bin/sh\necho it's time\nwget ${E}/a`, '/a'],
  [`#!/bin/sh\n${E}/a`, '/a'],
  [`wget -i - <<END\n${E}/a\n${E}/b\nEND`, '/a', '/b'],
  [`aria2c -i - <<-'END'\n\t${E}/a\n\t  out=one\n\tEND`, '/a one'],
  [`#!/bin/sh\ncat <<END\nHelp is at ${E}/help\nEND\nwget ${E}/a`, '/a'],
  [`#!/bin/bash\nwhile read -r line; do curl -O -- $line; done <<'END'\n${E}/a\nEND`, '/a'],
  [
    `#!/bin/bash\nrows="$(cat <<EOF--x.y\n'a.nc' '${E}/1' 'SHA256' '${S}'\nEOF--x.y\n)"\nwget -O "$f" $url`,
    `/1 a.nc sha256:${S}`,
  ],
])('reads %j', async (script, ...entries) => expect(await briefOf(script)).toEqual(entries));

test.each([
  ['wget "$BASE/a"', /"\$BASE\/a" needs a variable/],
  [`for n in 1 2; do wget ${E}/$n.bin; done`, /needs a variable/],
  [`wget ${E}/{1..3}.bin`, /needs a variable or a pattern/],
  [`curl -O '${E}/[1-3].bin'`, /needs a variable or a pattern/],
  [`wget -O "$NAME" ${E}/a`, /The name "\$NAME" needs/],
  [`wget -i - <<END\n${E}/$YEAR/a\nEND`, /needs a variable/],
  ['wget $URL', /needs a variable/],
  [`$FETCH ${E}/a`, /The command "\$FETCH" needs/],
  [`curl -d x=1 ${E}/a`, /only GET/],
  [`wget -r ${E}/a/`, /whole folder/],
  ['wget -i urls.txt', /reads its URLs from "urls.txt"/],
  [`wget "${E}/a`, /never closed/],
])('reports %j, and reads the rest', async (line, reason) => {
  const entries = await briefOf('#!/bin/sh', `wget ${E}/first`, line);
  expect(entries).toEqual(['/first', expect.stringMatching(reason)]);
});

test('keeps literal headers, and names the credentials that it leaves, without their values', async () => {
  const { entries, warnings } = await read(`curl -u me:hush -H 'X-A: 1' -H "X-B: $T" -O ${E}/a`);
  expect(entries).toEqual([{ url: `${E}/a`, headers: { 'X-A': '1' }, line: 1 }]);
  expect(warnings).toEqual([
    '1 file: the curl commands of a script.',
    'Ignored in the list: curl -u, curl -H with a variable.',
  ]);
});

test('runs nothing', async () => {
  const mark = join(scratch(), 'mark');
  const entries = await briefOf('#!/bin/sh', `touch ${mark}`, `wget ${E}/$(touch ${mark})`);
  expect(entries).toEqual([expect.stringContaining('never run')]);
  expect(existsSync(mark)).toBe(false);
});

test('refuses a script that downloads nothing', async () => {
  await expect(read('#!/bin/sh', `echo ${E}/a`)).rejects.toThrow('no wget, curl or aria2c command');
});

test('a script whose folder grows without end is refused', async () => {
  await expect(read('#!/bin/sh', ...Array(3000).fill('cd a'))).rejects.toThrow('over 4,096 characters');
});
