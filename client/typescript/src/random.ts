/** 32 hexadecimal digits that nobody else will come up with. A page on plain HTTP has no `crypto.randomUUID`. */
export function randomToken(): string {
  const bytes = crypto.getRandomValues(new Uint8Array(16));
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, "0")).join("");
}
