import { XmlElement } from '@rgrove/parse-xml';

/** The children of that name in any namespace, and those in a child named `wrapper`. */
export function childrenOf(parent: XmlElement | null | undefined, name: string, wrapper?: string): XmlElement[] {
  const found: XmlElement[] = [];
  for (const child of parent?.children ?? []) {
    if (!(child instanceof XmlElement)) continue;
    const own = child.name.slice(child.name.indexOf(':') + 1);
    if (own === name) found.push(child);
    else if (own === wrapper) for (const inner of childrenOf(child, name)) found.push(inner);
  }
  return found;
}
