import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { run } from '../../support/command.js';
import { scratch } from '../../support/scratch.js';
import { exec } from './registry.js';

const BASH = `
  source ./script; read -ra COMP_WORDS <<< "$1"; [[ $1 == *' ' ]] && COMP_WORDS+=('')
  COMP_CWORD=$((\${#COMP_WORDS[@]} - 1)); _rangefetch; printf '%s\\n' "\${COMPREPLY[@]}"`;

// zsh completes only in its line editor. So one is run on a terminal, where Tab completes, reports the line and exits.
const ZSH_SETUP = `
  autoload -U compinit; compinit -uD; source ./script
  report() { zle expand-or-complete; print -r -- "\${(Q)\${(z)BUFFER}[-1]}" > result; exit }
  zle -N report; bindkey '^I' report
  zle-line-init() { print READY }; zle -N zle-line-init`;
const ZSH = `
  zmodload zsh/zpty; zpty inner ZDOTDIR=. TERM=vt100 zsh -di; zpty -r inner seen '*READY*'
  zpty -wn inner "$1"$'\\t'; while zpty -r inner seen; do :; done; cat result`;

const SHELLS = {
  bash: (line: string) => ['-c', BASH, 'bash', line],
  zsh: (line: string) => ['-fc', ZSH, 'zsh', line],
  fish: (line: string) => ['--no-config', '-c', 'source ./script; complete -C $argv[1]', line],
};

describe.for(Object.keys(SHELLS))('in %s', (shell) => {
  let script: string | undefined;

  test.for([
    ['--if-e', '--if-exists'],
    ['example.com/a --if-e', '--if-exists'],
    ['--if-exists ov', 'overwrite'],
    ['ver', 'verify'],
    ['queue w', 'work'],
    ['queue work --unt', '--until-empty'],
    ['-q -i my-l', 'my-list of files'],
    ['-d my', 'my-folder'],
    ['clean my', 'my-folder'],
    ['completion z', 'zsh'],
  ])('"%s" completes to %s alone', async ([typed, completed]) => {
    expect(await complete(typed)).toEqual([completed]);
  });

  test.for(['status --if-e', '--timeout my'])('"%s" is left as it is', async (typed) => {
    expect((await complete(typed)).filter((word) => !typed.endsWith(word))).toEqual([]);
  });

  async function complete(typed: string) {
    const dir = scratch();
    mkdirSync(join(dir, 'my-folder'));
    writeFileSync(join(dir, 'my-list of files'), '');
    writeFileSync(join(dir, '.zshrc'), ZSH_SETUP);
    script ??= (await run(['completion', shell], dir)).stdout;
    writeFileSync(join(dir, 'script'), script);
    const lines = (await exec(dir, shell, ...SHELLS[shell](`rangefetch ${typed}`))).split('\n');
    return lines.map((line) => line.replace(/\t.*/, '').replace(/[/=]$/, '')).filter(Boolean);
  }
});

test('the man page is typeset without a warning, and has every flag of the help', async () => {
  const dir = scratch();
  writeFileSync(join(dir, 'page.1'), (await run(['man'], dir)).stdout);
  const man = 'LC_ALL=C.UTF-8 MANWIDTH=80 man --warnings=w -l page.1 2> warnings';
  const typeset = await exec(dir, 'sh', '-c', man);
  expect(readFileSync(join(dir, 'warnings'), 'utf8')).toBe('');
  const helps = await Promise.all([[], ['queue', 'work']].map((command) => run([...command, '--help'], dir)));
  const flags = helps.flatMap(({ stdout }) => stdout.match(/--[a-z][\w-]+/g));
  expect(flags).toContain('--until-empty');
  expect(flags.filter((flag) => !typeset.includes(flag))).toEqual([]);
});
