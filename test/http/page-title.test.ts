import { expect, test } from 'vitest';
import { pageTitle } from '../../src/http/page-title.js';

test.each([
  ['<html><head><TITLE lang="en">\n  Sign in\n\tnow </TITLE>', 'Sign in now'],
  ['<title>Q&amp;A &#8211; caf&eacute;&nbsp;&#x1F600; &lt;b&gt;</title>', 'Q&A – café 😀 <b>'],
  ['<title>&unknown; &#9999999; &#xD800; &amp;lt;</title>', '&unknown; \ufffd \ufffd &lt;'],
  ['<title>a\x1b[2J&#27;[0m\u202eb</title>', 'a\ufffd[2J\ufffd[0m\ufffdb'],
  [`<title>${'a'.repeat(500)}</title>`, `${'a'.repeat(100)}…`],
  [Buffer.from('<meta charset="windows-1251"><title>\xc2\xf5\xee\xe4</title>', 'latin1'), 'Вход'],
  [Buffer.from('\ufeff<title>Sign in</title>', 'utf16le'), 'Sign in'],
  ['<title> </title>', undefined],
  ['<title>Cut o', undefined],
  ['<titles>No</titles>', undefined],
])('the title of %j is %j', (page, title) => {
  expect(pageTitle(Buffer.from(page))).toBe(title);
});
