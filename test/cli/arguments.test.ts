import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { header } from '../../src/cli/arguments/values.js';
import { EXIT_BY_ERROR } from '../../src/cli/exit-codes.js';
import { createProgram } from '../../src/cli/program.js';
import { run } from '../support/command.js';
import { bytes, serve } from '../support/origin.js';
import { scratch } from '../support/scratch.js';

const manual = readFileSync(new URL('../../docs/cli.md', import.meta.url), 'utf8');

test('the manual lists exactly the flags that are defined', () => {
  const program = createProgram();
  const defined = program
    .createHelp()
    .visibleOptions(program)
    .map(({ flags, description }) => `| \`${flags.replace(/[<>]/g, '')}\` | ${description} |`);
  const listed = /^## Flags\n(.*?)^## /ms.exec(manual)[1].match(/^\| `-.* \| [a-z].*$/gm);
  expect(listed.sort()).toEqual(defined.sort());
});

test('the manual gives each error its exit code', () => {
  for (const [error, code] of Object.entries(EXIT_BY_ERROR).filter(([error]) => error !== 'ABORTED')) {
    expect(manual).toMatch(new RegExp(`^\\| ${code} \\|.*\`${error}\``, 'm'));
  }
});

test('help is grouped, has examples and stays short and narrow', async () => {
  const { code, stdout } = await run(['--help'], scratch());
  expect(code).toBe(0);
  expect(stdout).toMatch(/^Network:$.*^Commands:$.*^Examples:$/ms);
  const lines = stdout.split('\n');
  expect(lines.length).toBeLessThanOrEqual(100);
  expect(lines.filter((line) => line.length > 80)).toEqual([]);
});

const flagsIn = (help: string) => help.match(/(?<=^ {2}(?:-\w, )?)--[\w-]+/gm);

test.each([
  ['', '--output', '--window'],
  ['queue add', '--redis', '--cacert'],
  ['queue work', '--until-empty', '--cacert'],
])('%j with -h shows a dozen flags, and with --help all', async (command, main, rare) => {
  const helpBy = async (...flags) => (await run([...command.split(' ').filter(Boolean), ...flags], scratch())).stdout;
  const [brief, full, both] = await Promise.all([helpBy('-h'), helpBy('--help'), helpBy('-h', '--help')]);
  expect(flagsIn(brief).length).toBeLessThanOrEqual(13);
  expect(flagsIn(full)).toEqual(expect.arrayContaining([...flagsIn(brief), rare]));
  expect([brief.includes(main), brief.includes(rare), brief.includes('--help lists all')]).toEqual([true, false, true]);
  expect(both).toBe(full);
});

test('a command with few flags shows them all for -h', async () => {
  const [brief, full] = await Promise.all(['-h', '--help'].map((flag) => run(['clean', flag], scratch())));
  expect([brief.code, brief.stdout]).toEqual([0, full.stdout]);
});

test('no arguments give the help on stderr and exit 2', async () => {
  expect(await run([], scratch())).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(/^Usage:/) });
});

test.each([
  ['URL --outptu a', 'Did you mean --output?'],
  ['URL --conn=4', 'Did you mean --connections?'],
  ['URL --if-exists overwite', 'Did you mean overwrite?'],
  ['stauts', 'Did you mean status?'],
  ['clean --dry', 'Did you mean --dry-run?'],
  ['URL --json=yes', '--json takes no value.'],
  ['URL -o', '--output needs a value.'],
  ['URL -o --json', '--output needs a value, and a flag follows it.'],
  ['URL --checksum=', '--checksum needs a value, and it is empty.'],
  ['URL -x 0', '--connections expects a whole number of 1 or more, not "0".'],
  ['URL --limit-rate fast', '--limit-rate expects a size'],
  ['URL --timeout soon', '--timeout expects a time'],
  ['URL --shard 0/4', '--shard expects K/N with K from 1 to N'],
  ['URL -4 -6', '--ipv4 cannot be used with --ipv6.'],
  ['URL -q -v', '--quiet cannot be used with --verbose.'],
  ['URL URL -o a', '--output is for one file, and 2 URLs were given.'],
  ['URL -o a --tee b', '--tee cannot be used with --output FILE'],
  ['URL --window 1M', '--window applies to -o - only.'],
  ['-i list -o a', '--output cannot be used with --input.'],
  ['-i one -i two', '--input can be given only once.'],
  ['-i list URL', 'Give URLs or --input, not both.'],
  ['-d data', 'Give a URL, or a list with -i.'],
  ['-d data clean', 'Flags go after "clean".'],
  ['urls.txt', 'Give a list with -i'],
  ['-fsSLO URL', 'Choose another with -o FILE'],
  ['-qO- URL', 'stdout with -o -'],
  ['-C - URL', 'Resuming is always on.'],
  ['-nc URL', 'Unknown flag -nc.\n  Use --if-exists skip.'],
  ['--tries=3 URL', 'Use --retries N.'],
  ['--no-check-certificate URL', 'Use -k'],
  ['-x16 -s16 URL', '-x N caps the connections'],
  ['-s4 URL', '-x N caps the connections'],
  ['-s 16 URL', '-x N caps the connections'],
  ['-k 1M URL', '-x N caps the connections'],
  ['-x 127.0.0.1:3128 URL', 'Name a proxy with --proxy URL.'],
  ['status --tries=3', 'Add --help'],
  ['acme/model', 'Did you mean hf://acme/model?'],
  ['datasets/acme/v2.5 README.md', 'Did you mean hf://datasets/acme/v2.5?'],
  ['huggingface.co/acme/model', 'Did you mean hf://acme/model?'],
  ['example.com/os.iso', 'Did you mean https://example.com/os.iso?'],
  ['10.5281/zenodo.1', 'Did you mean doi:10.5281/zenodo.1?'],
  ['lists/urls.txt', 'Give a list with -i'],
  ['download acme/model', 'Downloading needs none: rangefetch hf://acme/model'],
  ['ls URL', '--dry-run'],
  ['s3://b/p/ dest', 'Name the folder to save in with -d DIR'],
  ['URL data/raw', 'Name the folder to save in with -d DIR'],
  ['URL --include *.json *.txt', '--include takes one pattern'],
  ['URL --token x', 'Set HF_TOKEN'],
  ['-r 0-99 URL', 'rangefetch fetches whole files.'],
  ['-c jar URL', 'Argument 1 of 2 is not a URL.'],
  ['--mirror URL', 'Fetch a whole folder with -r URL.'],
])('%s is refused before any request', async (line, explanation) => {
  const [origin, dir] = [await serve(bytes(10)), scratch()];
  const { code, stdout, stderr } = await run(line.replaceAll('URL', origin.url).split(' '), dir);
  expect(stderr).toMatch(/^rangefetch: .*\n( {2}.*\n)?$/);
  expect(stderr).toContain(explanation);
  expect({ code, stdout, calls: origin.calls, files: readdirSync(dir) }).toEqual({
    code: 2,
    stdout: '',
    calls: [],
    files: [],
  });
});

test.each([
  'URL --usr=me:hunter2',
  'URL -Ume:hunter2',
  'URL -H hunter2',
  'URL --password=hunter2',
  'URL -x http://me:hunter2@127.0.0.1',
  'URL -H Authorization: Bearer hunter2',
  'URL -u me hunter2',
  '-u me a/hunter2',
  '-H Authorization: a/hunter2 URL',
  '--retries URL?token=hunter2',
  '--if-exists URL?token=hunter2',
  'status a URL?token=hunter2',
])('the error for %s keeps the secret', async (line) => {
  const { url } = await serve(bytes(10));
  const { code, stdout, stderr } = await run(line.replace('URL', url).split(' '), scratch());
  expect(code).toBe(2);
  expect(stdout + stderr).not.toContain('hunter2');
});

test.each([
  ['-L -f', false],
  ['--location --fail --show-error', false],
  ['-fsSL', true],
  ['--silent -k4', true],
])("curl's %s is accepted", async (flags, isQuiet) => {
  const [{ url }, dir] = [await serve(bytes(10)), scratch()];
  const { code, stderr } = await run([...flags.split(' '), url, '-o', 'data.bin'], dir);
  expect([code, stderr === '', readdirSync(dir)]).toEqual([0, isQuiet, ['data.bin']]);
});

test('headers are read as curl reads them', () => {
  const typed = ['Accept: a', 'accept:b', 'Cookie: a=1', 'Cookie: b=2', 'X-Empty;', 'X-Unset:', 'X-Time: 12:30 '];
  expect(typed.reduce((earlier, text) => header(text, '--header', earlier), {})).toEqual({
    accept: 'a, b',
    cookie: 'a=1; b=2',
    'x-empty': ' ',
    'x-time': '12:30',
  });
});
