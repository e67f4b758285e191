import { expect, test } from 'vitest';
import { addFlags, group } from '../../src/cli/arguments/flags.js';
import { bashCompletion } from '../../src/cli/manual/bash.js';
import { fishCompletion } from '../../src/cli/manual/fish.js';
import { manPage } from '../../src/cli/manual/man-page.js';
import { zshCompletion } from '../../src/cli/manual/zsh.js';
import { createProgram } from '../../src/cli/program.js';
import { run } from '../support/command.js';
import { scratch } from '../support/scratch.js';

test.for([
  ['bash', bashCompletion, '-N|--novel) flags= offer=(-d)'],
  ['zsh', zshCompletion, "--novel=[it'\\''s \\[new\\]]:DIR:_files -/"],
  ['fish', fishCompletion, "-s N -l novel -r -f -a '(__fish_complete_directories)' -d 'it\\'s [new]'"],
  ['man', (program) => manPage(program, []), '\\fB\\-N\\fR, \\fB\\-\\-novel\\fR \\fIDIR\\fR\nit\\(aqs [new]'],
] as const)('%s follows the table of flags', ([, write, expected]) => {
  const program = addFlags(createProgram(), group('Saving:', [['-N, --novel <DIR>', "it's [new]"]]));
  expect(write(program)).toContain(expected);
});

test('an unknown shell is a usage error that names the known ones', async () => {
  const { code, stdout, stderr } = await run(['completion', 'csh'], scratch());
  expect([code, stdout, stderr]).toEqual([2, '', expect.stringContaining('one of bash, zsh, fish')]);
});
