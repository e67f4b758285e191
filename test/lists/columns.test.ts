import { PassThrough } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { readList } from '../../src/lists/read-list.js';
import { brief, briefOf, E, md5, read, readWith, sha256 } from './read.js';

const [M1, M2, S1, S2] = [md5('1'), md5('2'), sha256('1'), sha256('2')];
const base64 = (hex) => Buffer.from(hex, 'hex').toString('base64');

describe('a column is told by its values', () => {
  test.each([
    [[`'${E}/p/a_1%2b2.deb' a_3%3a1+2.deb 5120 MD5Sum:${M1}`], `/p/a_1%2b2.deb a_3%3a1+2.deb md5:${M1} 5120`],
    [
      [
        'Reading package lists...',
        '  libsub-name-perl a b c',
        '  d e',
        'Need to get 5 kB of archives.',
        `'${E}/a.deb' a.deb 5120 `,
      ],
      '/a.deb a.deb 5120',
    ],
    [[`${E}/1.dat 201 data/my 2 files.txt`], '/1.dat data/my 2 files.txt 201'],
    [[`${E}/get/17 201 data/one.dat`], '/get/17 data/one.dat 201'],
    [[`${E}/annual report.pdf ${M1}`], `/annual%20report.pdf md5:${M1}`],
    [[`${S1}  ${E}/a.bin`], `/a.bin sha256:${S1}`],
    [[`${E}/a.bin,one.bin`], '/a.bin one.bin'],
    [[`${E}/a.bin one.bin`], '/a.bin one.bin'],
    [[`one.bin;"${E}/get?a;b";${base64(M1)}`], `/get?a;b one.bin md5:${M1}`],
    [[`a dog on a beach\t${E}/1.jpg`], '/1.jpg'],
    [[`| one.bin | ${E}/1 | sha256-${base64(S1)} |`], `/1 one.bin sha256:${S1}`],
    [['Datei;Adresse;Größe;Prüfsumme', `one.bin;${E}/1;1.234;${M1}`], `/1 one.bin md5:${M1} 1234`],
    [['ファイル名,場所,容量,検証', `one.bin,${E}/1,77,${M1}`], `/1 one.bin md5:${M1} 77`],
    [['Lien', `${E}/a.bin`], '/a.bin'],
    [['## made today', '#FILE\tSUM\tREAD_COUNT', `${E}/a.bin\t${M1}\t5000`], `/a.bin md5:${M1}`],
    [['NAME      URL       SIZE', `my file.bin   ${E}/1   12`], '/1 my file.bin 12'],
    [['url size', `${E}/1 12`], '/1 12'],
    [[`'one.nc' '${E}/1.nc' 'BLAKE2b' '${S1}${S2}'`], `/1.nc one.nc blake2b512:${S1}${S2}`],
    [['where,kind,sum', `${E}/1.nc,SHA3-256,${S1}`], '/1.nc'],
    [['URL,Download', `${E}/about/1,${E}/a.bin`], '/a.bin'],
    [['Source,where', `the archive,${E}/a.bin`], '/a.bin'],
    [['url,etwas', `${E}/1,${M1}`], `/1 md5:${M1}`],
  ])('%j', async (lines, entry) => expect(await briefOf(...lines)).toEqual([entry]));

  test.each([
    `${E}/annual report 2024.pdf`,
    `${E}/annual 2024 report.pdf`,
    `${E}/annual 2024 reports/a.pdf`,
    `${E}/a.pdf - Copy.pdf`,
    `${E}/Dr.Who episode.mp4`,
    `${E}/get?q=annual report.pdf`,
    `${E}/get?ids=${M1},${M2}`,
    `${E}/Smith, John.pdf`,
    `${E}/w_1,h_2/a.jpg`,
    `${E}/13.4,52.5,10/a.png`,
  ])('%s is one URL', async (url) => {
    const entry = url.replace(E, '').replaceAll(' ', '%20');
    expect(await briefOf('# my list, v2', url, url)).toEqual([entry, entry]);
  });

  test.each([
    ['id', M1],
    ['commit', M1 + M1.slice(0, 8)],
    ['etag', M1],
    ['blake2b_256', S1],
    ['uncompressed_md5', M1],
    ['year', 2020],
    ['score', 712],
    ['image_size', 224],
    ['Size (MB)', 12],
    ['thumbnail', 'small.jpg'],
    ['annotation', 'a.xml'],
    ['thumbnail_url', `${E}/small.jpg`],
    ['index', `${E}/a.jpg.idx`],
  ])('beside a URL, %s is left alone', async (title, value) => {
    expect(await read(`url,${title}`, `${E}/a.jpg,${value}`)).toEqual({
      entries: [{ url: `${E}/a.jpg`, line: 2 }],
      warnings: [`Ignored in the list: ${title}.`],
    });
  });

  test.each([
    ['row numbers', [7, 8, 9, 10]],
    ['labels', [5, 9, 5, 9]],
    ['years', [2001, 1999, 2020, 2013]],
    ['dates', [20200131, 20210501, 20200202, 19991231]],
  ])('%s are no sizes', async (_, numbers) => {
    const entries = await briefOf(...numbers.map((number, at) => `${E}/${'abcd'[at]}.bin\t${number}`));
    expect(entries).toEqual(['/a.bin', '/b.bin', '/c.bin', '/d.bin']);
  });

  test('a column is judged when it gets its first value, however late', async () => {
    const entries = await briefOf('wo,was', ...Array(300).fill(`${E}/a.bin,`), `${E}/b.bin,${M1}`);
    expect(entries.at(-1)).toBe(`/b.bin md5:${M1}`);
  });

  test('a row without its URL fails, also the first', async () => {
    expect(await briefOf(`a.bin,,${M1}`, `b.bin,${E}/2,${M2}`)).toEqual([
      expect.stringContaining('no URL'),
      `/2 b.bin md5:${M2}`,
    ]);
  });

  test('a table in a pipe that stays open is read without waiting for more rows', async () => {
    const pipe = new PassThrough();
    pipe.write(`${E}/1\tone.bin\n`);
    const list = readList(pipe);
    expect((await list.next()).value).toEqual({ url: `${E}/1`, output: 'one.bin', line: 1 });
    await list.return(undefined);
  });
});

describe('a row of several files', () => {
  const both = [`/1.fq md5:${M1}`, `/2.fq md5:${M2}`];
  test.each([
    ['run\tfq_ftp\tfq_md5', `R\texample.org/1.fq;example.org/2.fq\t${M1};${M2}`],
    ['run,fq_ftp,fq_md5', `R,example.org/1.fq;example.org/2.fq,${M1};${M2}`],
    ['url,md5', `"${E}/1.fq, ${E}/2.fq","${M1}, ${M2}"`],
    ['FQ\tFQ_MD5\tPAIRED_FQ\tPAIRED_FQ_MD5\tNAME', `${E}/1.fq\t${M1}\t${E}/2.fq\t${M2}\tR`],
    ['fastq_1,fastq_2,md5_2,md5_1', `${E}/1.fq,${E}/2.fq,${M2},${M1}`],
    ['url,md5,mate_url,mate_md5', `${E}/1.fq,${M1},${E}/2.fq,${M2}`],
    ['', `${E}/1.fq ${M1} ${E}/2.fq ${M2}`],
    ['', `${E}/1.fq\t${E}/2.fq\t${M1}\t${M2}`],
  ])('%j %j', async (...lines) => expect(await briefOf(...lines)).toEqual(both));

  test('sizes are in step, and a file that a row lacks is no failure', async () => {
    const header = 'fq_bytes\tfq_ftp\tfq_copy\tsra_bytes\tsra_ftp';
    const pair = 'example.org/1.fq;example.org/2.fq';
    expect(await briefOf(header, `10;20\t${pair}\t${pair}\t\t`, `\t\t\t30\texample.org/3.sra`)).toEqual([
      '/1.fq 10',
      '/2.fq 20',
      '/3.sra 30',
    ]);
  });

  test('hashes that are out of step fail the row', async () => {
    const entries = await briefOf('url\tmd5', `${E}/1.fq;${E}/2.fq\t${M1}`);
    expect(entries).toEqual(Array(2).fill(expect.stringContaining('not as many hashes')));
  });

  test('columns and pairs that name one file are one entry, with HTTP first and other hosts as mirrors', async () => {
    const mirror = 'https://example.net/x/a.bam?sv=1';
    expect(await briefOf('s3_uri\tFile download URL\tAzure URL', `s3://b/a.bam\t${E}/a.bam\t${mirror}`)).toEqual([
      `/a.bam ${mirror}`,
    ]);
    expect(await briefOf('md5\turls', `${M1}\tgs://b/a.bam,${E}/a.bam`)).toEqual([`/a.bam md5:${M1}`]);
    expect(await briefOf('where\tsum', `s3://b/a#1.bam\t${M1}`)).toEqual([`s3://b/a#1.bam md5:${M1}`]);
  });
});

describe('what the user is told, and may say', () => {
  test('one line says what was inferred', async () => {
    const rows = [`${E}/a.bam\t${M1}`, `${E}/b.bam\t${M2}`];
    expect((await read('File download URL\tmd5sum', ...rows)).warnings).toEqual([
      "2 files: URL from 'File download URL', MD5 from 'md5sum'.",
    ]);
    expect((await read(...rows)).warnings).toEqual(['2 files: URL from column 1, MD5 from column 2.']);
    expect((await read('url\tmd5', ...rows)).warnings).toEqual([]);
  });

  test('a long list says it once, before its end', async () => {
    const { warnings } = await read(`${E}/a.bam\t${M1}\n`.repeat(10_001));
    expect(warnings).toEqual(['10,000 files so far: URL from column 1, MD5 from column 2.']);
  });

  test.each([
    ['url,link', `${E}/1,${E}/2`, "'url' or 'link'", 'url=link', '/2'],
    ['wo,before,after', `${E}/1,${M1},${M2}`, "'before' or 'after'", 'checksum=after', `/1 md5:${M2}`],
    ['', `${E}/1\ta.bin\tb.bin`, 'column 2 or column 3', 'output=3', '/1 b.bin'],
    ['', `${E}/a.bin\t500\t7000`, 'column 2 or column 3', 'size=', '/a.bin'],
    ['url,path,name', `${E}/1,a.bin,b.bin`, "'name' or 'path'", 'output=Path', '/1 a.bin'],
    ['', `${E}/a.bin\t${E}/b.bin\t${M1}`, 'column 1 or column 2', 'url=2', `/b.bin md5:${M1}`],
  ])('%j %j is refused for its two readings, until one is chosen', async (header, row, both, columns, entry) => {
    await expect(read(header, row, row)).rejects.toMatchObject({
      code: 'INVALID_INPUT',
      message: expect.stringContaining(both),
      hint: expect.stringContaining('--columns'),
    });
    expect(brief(await readWith({ columns }, header, row))).toEqual([entry]);
  });

  test('--columns overrules titles and values, and may name several files', async () => {
    const chosen = async (columns, ...lines) => brief(await readWith({ columns }, ...lines));
    expect(await chosen('output=Title, long,checksum=', 'url,name,"Title, long",md5', `${E}/1,a,b,${M1}`)).toEqual([
      '/1 b',
    ]);
    expect(await chosen('url=1,output=2', `${E}/1,one`)).toEqual(['/1 one']);
    expect(await chosen('url=a,url=b,size=y,size=x', 'a,b,x,y', `${E}/1,${E}/2,10,20`)).toEqual(['/1 20', '/2 10']);
  });

  test.each([
    ['url=nope', /no column "nope"/, /'wo', 'was'/],
    ['link=wo', /expects FIELD=COLUMN/, /url, output, checksum, size/],
    ['url=', /expects FIELD=COLUMN/, /number/],
  ])('--columns %s is refused', async (columns, message, hint) => {
    await expect(readWith({ columns }, 'wo,was', `${E}/1,x`)).rejects.toMatchObject({
      message: expect.stringMatching(message),
      hint: expect.stringMatching(hint),
    });
  });

  test('a malformed hash is a warning beside a stronger good one, and else a failure', async () => {
    const rows = [`${E}/1,${M1.slice(1)},${S1}`, `${E}/2,oops,${S2}`, `${E}/3,${M1},${S1.slice(1)}`];
    const result = await read('url,md5,sha256', ...rows);
    expect(brief(result)).toEqual([`/1 sha256:${S1}`, `/2 sha256:${S2}`, expect.stringContaining('64 hex digits')]);
    expect(result.warnings).toEqual([expect.stringMatching(/Line 2 has a malformed hash.*sha256.*has 31/)]);
  });
});
