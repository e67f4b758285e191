import fc from 'fast-check';
import { expect, test } from 'vitest';
import { fitForWindows, windowsDevice, windowsObjection } from '../../src/storage/windows-names.js';

test.for([
  ['aux/nul.txt', '_aux/_nul.txt'],
  ['v1./notes ', 'v1_/notes_'],
  ['logs/12:30?.txt', 'logs/12_30_.txt'],
  ['console/.config/null.txt', 'console/.config/null.txt'],
])('fits %j for Windows as %j', ([path, fitted]) => {
  expect(fitForWindows(path)).toBe(fitted);
});

test('has no objection to a path that it has fitted', () => {
  const parts = fc.array(fc.constantFrom('a', 'CON', 'lpt1', '.', ' ', ':', '\t', '*', '/'));
  fc.assert(
    fc.property(parts, (pieces) => {
      expect(windowsObjection(`C:\\${fitForWindows(pieces.join('')).replaceAll('/', '\\')}`)).toBeUndefined();
    }),
    { seed: 1, numRuns: 500 },
  );
});

test.for([
  ['C:\\data\\a:b.txt', /does not allow ":"/],
  ['C:\\com1.d\\a.txt', /"com1.d" for a device/],
  ['\\\\server\\share\\a.', /end in a dot/],
] as const)('objects to %s', ([path, objection]) => {
  expect(windowsObjection(path)).toMatch(objection);
});

test.for(['C:\\data\\a.txt', '\\\\?\\C:\\data\\a.txt', '\\\\wsl$\\Debian\\a.txt'])('allows %s', (path) => {
  expect(windowsObjection(path)).toBeUndefined();
});

test('knows NUL and named pipes for devices', () => {
  const outputs = ['NUL', 'nul:', '\\\\.\\nul', '\\\\.\\pipe\\in', 'annul', 'nul.txt'];
  expect(outputs.map(windowsDevice)).toEqual([...Array(3).fill('\\\\.\\NUL'), outputs[3], undefined, undefined]);
});
