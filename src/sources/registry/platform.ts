import { invalidInput } from '../../api/errors.js';
import { excerpt } from '../../text/printable.js';
import type { Descriptor, Platform } from './manifest.js';

/** Go's names, by Node's and those of `uname`. */
const NAMES: Record<string, string> = {
  win32: 'windows',
  x64: 'amd64',
  x86_64: 'amd64',
  aarch64: 'arm64',
  ia32: '386',
  ppc64: 'ppc64le',
};
const USUAL_VARIANTS: Record<string, string> = { amd64: 'v1', arm64: 'v8', arm: 'v7' };

/** The manifest of an index for `wanted`, or else for this machine, on which Linux's containers run too. */
export function chooseManifest(manifests: Descriptor[], wanted: string | undefined): Descriptor {
  const [lone, other] = manifests;
  if (lone && !other && !lone.platform) return lone;
  const names = wanted ? [wanted] : [process.platform, 'linux'].map((os) => `${os}/${process.arch}`);
  for (const name of names) {
    const fitting = manifests.filter(({ platform }) => platform && isFor(platform, name));
    const usual = fitting.find(({ platform = {} }) => variantOf(platform) === variantOf({ ...platform, variant: '' }));
    const chosen = usual ?? fitting[0];
    if (chosen) return chosen;
  }
  // Attestations stand in an index under the platform `unknown`.
  const offered = manifests.filter(({ platform }) => platform?.os !== 'unknown');
  throw noSuchPlatform(
    names[0] as string,
    offered.map(({ platform, digest }) => (platform ? nameOf(platform) : `@${digest}`)),
  );
}

/** Throws unless an image with this config is for `wanted`. */
export function assertPlatform(config: Platform, wanted: string): void {
  if (!isFor(config, wanted)) throw noSuchPlatform(wanted, [nameOf(config)]);
}

export function checkPlatform(text: string | undefined): string | undefined {
  if (text === undefined || /^\w+\/\w+(\/[\w.]+)?$/.test(text)) return text;
  throw invalidInput(
    `platform expects OS/ARCHITECTURE, such as linux/arm64 or linux/arm/v7, not "${excerpt(String(text))}".`,
  );
}

function isFor(platform: Platform, name: string): boolean {
  const [os, architecture, variant] = partsOf(name);
  return platform.os === os && platform.architecture === architecture && (!variant || variantOf(platform) === variant);
}

function partsOf(name: string): string[] {
  return name
    .toLowerCase()
    .split('/')
    .map((part) => NAMES[part] ?? part);
}

function variantOf({ architecture, variant }: Platform): unknown {
  return variant || USUAL_VARIANTS[String(architecture)];
}

function nameOf({ os, architecture, variant }: Platform): string {
  return excerpt([os, architecture, variant].filter(Boolean).join('/'));
}

function noSuchPlatform(wanted: string, offered: string[]): Error {
  return invalidInput(
    `It has nothing for ${partsOf(wanted).join('/')}. It has ${offered.slice(0, 20).join(', ') || 'no manifests'}.`,
    'Choose one with --platform, or by its digest.',
  );
}
