import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

const RULE = `\n${'-'.repeat(80)}\n\n`;

/** The notices for the packages that these files belong to, below some sections of the caller's. */
export function licensesOf(sections, files) {
  const folders = files.flatMap(
    (file) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(file.replaceAll('\\', '/'))?.[0] ?? [],
  );
  const namesByText = new Map();
  for (const folder of [...new Set(folders)].sort()) {
    const manifest = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
    const text = textOf(folder, manifest);
    namesByText.set(text, [...(namesByText.get(text) ?? []), `${manifest.name} ${manifest.version}`]);
  }
  return [...sections, ...[...namesByText].map(([text, names]) => `${names.join('\n')}\n\n${text}`)].join(RULE);
}

/** A licence that must be passed on in full, for a package that only names it. */
export function standardText(license) {
  const path = new URL(`licenses/${license}`, import.meta.url);
  if (!existsSync(path)) throw new Error(`The text of the licence ${license} is missing from executable/licenses/.`);
  return readFileSync(path, 'utf8');
}

function textOf(folder, { name, license, author }) {
  const files = readdirSync(folder).filter((entry) => /^(unrar)?licen[cs]e|^notice/i.test(entry));
  if (files.length > 0) return files.map((file) => readFileSync(join(folder, file), 'utf8')).join('\n');
  if (!(license && author)) throw new Error(`${name} is bundled but has no licence.`);
  return `Copyright ${author.name ?? author}, under the ${license} licence.\n\n${standardText(license)}`;
}
