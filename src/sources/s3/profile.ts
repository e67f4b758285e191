import { invalidInput } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';
import { type Env, pathIn, readSettings, variable } from '../environment.js';

/** Settings by name. One that is indented under another is called `outer.inner`. */
export type Section = ReadonlyMap<string, string>;

export interface Profile {
  name: string;
  settings: Section;
  /** The same by file, since a set of keys comes from one alone. */
  files: { credentials: Section; config: Section };
  /** The `[services]` section that it refers to. */
  services: Section;
}

/** The profile that `AWS_PROFILE` names, from AWS's two shared files. */
export async function readProfile(env: Env): Promise<Profile> {
  const [config, credentials] = await Promise.all([
    readSettings(pathIn(env, 'AWS_CONFIG_FILE') ?? '~/.aws/config', 'AWS config file').then(parseSections),
    readSettings(pathIn(env, 'AWS_SHARED_CREDENTIALS_FILE') ?? '~/.aws/credentials', 'AWS credentials file').then(
      parseSections,
    ),
  ]);
  const name = variable(env, 'AWS_PROFILE', 'AWS_DEFAULT_PROFILE') ?? 'default';
  const sections = [
    name === 'default' ? config.get(name) : undefined,
    config.get(`profile ${name}`),
    credentials.get(name),
  ];
  if (name !== 'default' && !sections.some(Boolean)) {
    throw invalidInput(
      `The AWS profile "${excerpt(name)}" is in neither shared file.`,
      `Check AWS_PROFILE. In ~/.aws/config, its section is [profile ${excerpt(name)}].`,
    );
  }
  const merged = (some: typeof sections): Section => new Map(some.flatMap((section) => [...(section ?? [])]));
  const settings = merged(sections);
  const files = { credentials: merged(sections.slice(2)), config: merged(sections.slice(0, 2)) };
  return { name, settings, files, services: config.get(`services ${settings.get('services')}`) ?? new Map() };
}

function parseSections(text: string): Map<string, Section> {
  const sections = new Map<string, Map<string, string>>();
  let section = new Map<string, string>();
  let outer: { name: string; indent: number } | undefined;
  for (const line of text.split('\n')) {
    const heading = /^\s*\[([^\]]*)\]/.exec(line)?.[1]?.replace(/["']/g, '').trim().replace(/\s+/, ' ');
    if (heading !== undefined) {
      section = sections.get(heading) ?? new Map();
      sections.set(heading, section);
      outer = undefined;
    }
    const [, indent = '', written, rest = ''] = /^(\s*)(\w+)\s*[=:](.*)$/.exec(line) ?? [];
    if (written === undefined) continue;
    const name = written.toLowerCase();
    // A command may have quotes, a # or a ; of its own.
    const value = name === 'credential_process' ? rest.trim() : bare(rest);
    if (outer && indent.length <= outer.indent) outer = undefined;
    if (value) section.set(outer ? `${outer.name}.${name}` : name, value);
    else outer ??= { name, indent: indent.length };
  }
  return sections;
}

/** Without a comment after it, or quotes around it. */
function bare(written: string): string {
  return written
    .replace(/\s[#;].*/, '')
    .trim()
    .replace(/^(["'])(.*)\1$/, '$2');
}
