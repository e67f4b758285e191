import { expect, test } from 'vitest';
import { maskSecrets, secretsInHeader, secretsInUrl } from '../../src/http/secrets.js';

const secrets = [
  ...secretsInUrl('https://me:p%40ss@example.test/a?v=1&sp=r&sig=Zm9v%2Bbar%2Fbaz0123456789%3D&key=abc&bareToken=='),
  ...['Bearer hf_token99', 'theme=x; id=cookie77', `Basic ${btoa('bob:hunter2')}`].flatMap(secretsInHeader),
];

test.each([
  ['as sent: Zm9v%2Bbar%2Fbaz0123456789%3D.', 'as sent: ***.'],
  ['decoded: Zm9v+bar/baz0123456789=.', 'decoded: ***.'],
  ['as a form: Zm9v bar/baz0123456789=.', 'as a form: ***.'],
  ['escaped twice: Zm9v%252bbar%252fbaz0123456789%253d.', 'escaped twice: ***.'],
  ['in markup: Zm9v&#43;bar\\/baz0123456789=.', 'in markup: ***.'],
  ['cut: Zm9v+bar/baz012...', 'cut: ***...'],
  ['me and p@ss, not some password', '*** and ***, not some password'],
  ['key abc, not abcdef; bareToken==', 'key ***, not abcdef; ***'],
  ['Bearer tokens like hf_token99, cookie77 or xhunter2x', 'Bearer tokens like ***, *** or x***x'],
  ['see https://a:b@other.test/?new=value&amp;also=this', 'see https://other.test/?new=***&also=***'],
  ['Error 1:\n  100% of r is wrong 😀', 'Error 1: 100% of r is wrong 😀'],
])('%j is shown as %j', (text, shown) => {
  expect(maskSecrets(text, secrets)).toBe(shown);
});
