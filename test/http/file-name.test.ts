import { expect, test } from 'vitest';
import { suggestedNames } from '../../src/http/file-name.js';

const url = new URL('http://example.test/url.bin');

test.each([
  ["filename*=windows-1251''%EE%F2%F7%E5%F2.bin", 'отчет.bin'],
  ["filename*=KOI8-R'ru'%CF%D4%DE%C5%D4.bin", 'отчет.bin'],
  ["filename*=Shift_JIS''%93%FA%96%7B.txt", '日本.txt'],
  ["filename*=GBK''%D6%D0%CE%C4.txt", '中文.txt'],
  ["filename*=windows-1252''%80.txt", '€.txt'],
  ["filename*=UTF-16BE''%00a%04%4F", 'aя'],
  ["filename*=UTF-8''caf%E9.txt", 'café.txt'],
  ["filename*=no-such-charset''caf%C3%A9.txt", 'café.txt'],
  ["filename*=UTF-8''; filename=plain.txt", 'plain.txt'],
  ['filename="=?windows-1251?B?7vL35fI=?=.bin"', 'отчет.bin'],
  ['filename="=?ISO-8859-2*pl?Q?=B3=F3d=BC_1?= copy.txt"', 'łódź 1 copy.txt'],
  ['filename="=?ISO-2022-JP?B?GyRCRnxLXBsoQg==?=.txt"', '日本.txt'],
  ['filename="=?UTF-8?Q?=E2=82?= =?UTF-8?Q?=AC?= =?KOI8-R?Q?=D1?=.txt"', '€я.txt'],
])('%s names the file %s', (parameters, name) => {
  const headers = { 'content-disposition': `attachment; ${parameters}` };
  expect(suggestedNames(url, { url, headers })[0]).toBe(name);
});
