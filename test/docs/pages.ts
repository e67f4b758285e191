import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export const ROOT = join(import.meta.dirname, '../..');

export const PAGES = ['README.md', ...readdirSync(join(ROOT, 'docs')).map((name) => `docs/${name}`)];

export const textOfPage = (page: string) => readFileSync(join(ROOT, page), 'utf8');

/** The examples that use rangefetch. Those that install or build something are left out. */
export function examplesOf(page: string) {
  return [...textOfPage(page).matchAll(/^```(sh|ts)\n(.*?)^```/gms)]
    .map(([, language, code]) => ({ language, code }))
    .filter(({ code }) => code.includes('rangefetch') && !/^npm /m.test(code));
}
