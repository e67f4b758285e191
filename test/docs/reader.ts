import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { transformSync } from 'esbuild';
import { expect, onTestFinished } from 'vitest';
import { user } from '../sources/user.js';
import { BIN } from '../support/command.js';
import { internet, SHA256SUMS } from './internet.js';
import { examplesOf, ROOT } from './pages.js';

const LIBRARY = pathToFileURL(join(ROOT, 'dist/bundlers')).href;

/** What the examples expect to find in the reader's folder. */
const FILES = {
  SHA256SUMS,
  'files.csv': 'URL,File Name\nhttps://example.com/os.iso,images/os.iso\nhttps://example.com/rows.csv,\n',
  'manifest.tsv': 'File download URL\tSize\nhttps://example.com/rows.csv\t8\n',
  'runs.csv': 'Run,download_path,RunHash\nSRR1,https://example.com/model.bin,0cc175b9c0f1b6a831c399e269772661\n',
  'paths.txt': '2020/jan.nc\ntop.nc\n',
  'cookies.txt': 'example.com\tFALSE\t/\tTRUE\t0\tsession\t1\n',
};

/** Runs each example of a page as it stands there, in a folder of its own, and expects it to succeed. */
export async function expectExamplesToWork(page: string, variables = {}) {
  const network = await internet();
  for (const { language, code } of examplesOf(page)) {
    const reader = user({ ...network, TOKEN: 'a-token', SLURM_ARRAY_TASK_ID: '1', ...variables });
    for (const [name, content] of Object.entries(FILES)) reader.write(name, content);
    const env = { ...reader.env, PATH: process.env.PATH, HOME: reader.home };
    const [program, ...args] = language === 'sh' ? inBash(code, network.https_proxy) : inNode(code);
    const failure = await new Promise((ended) => {
      const child = execFile(program, args, { cwd: reader.home, env }, ended);
      onTestFinished(() => void child.kill('SIGKILL'));
    });
    expect.soft(failure?.message).toBeUndefined();
  }
}

function inBash(code: string, proxy: string) {
  const script = `node=$1 bin=$2; rangefetch() { "$node" "$bin" "$@"; }\n${code.replace('http://proxy.example.com:3128', proxy)}`;
  return ['bash', '--norc', '-euo', 'pipefail', '-c', script, 'bash', process.execPath, BIN];
}

function inNode(code: string) {
  const linked = code.replace(/from 'rangefetch(\/queue)?'/g, `from '${LIBRARY}$1/index.js'`);
  return [
    process.execPath,
    '--input-type=module',
    '-e',
    transformSync(linked, { loader: 'ts', target: 'node20' }).code,
  ];
}
