import type { Command } from 'commander';
import { stdout } from '../report/output.js';
import { bashCompletion } from './bash.js';
import { fishCompletion } from './fish.js';
import { manPage } from './man-page.js';
import { outlineOf } from './outline.js';
import { zshCompletion } from './zsh.js';

const COMPLETIONS = { bash: bashCompletion, zsh: zshCompletion, fish: fishCompletion };

export type Shell = keyof typeof COMPLETIONS;

export function printCompletion(program: Command, shell: Shell): void {
  stdout.write(COMPLETIONS[shell](outlineOf(program)));
}

export function printManPage(program: Command, examples: readonly string[]): void {
  stdout.write(manPage(outlineOf(program), examples));
}
