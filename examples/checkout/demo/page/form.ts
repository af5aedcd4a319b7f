// The demo's switches.

export type FormValues = Record<string, string | boolean>

export const field = (id: string): HTMLInputElement =>
  document.getElementById(id) as HTMLInputElement

export const isOn = (id: string): boolean => field(id).checked

const inputs = [...document.querySelectorAll('input')]
const cards = inputs.filter(input => input.name === 'card')

// The provider goes by the test card, and a payment has only one.
for (const card of cards) {
  card.addEventListener('change', () => {
    for (const other of cards) other.checked &&= other === card
  })
}

export const testCard = (): string => cards.find(card => card.checked)?.id ?? 'good'

export function readForm(): FormValues {
  const valueOf = (input: HTMLInputElement): string | boolean =>
    input.type === 'checkbox' ? input.checked : input.value
  return Object.fromEntries(inputs.map(input => [input.id, valueOf(input)]))
}

export function restoreForm(values: FormValues): void {
  for (const [id, value] of Object.entries(values)) {
    if (typeof value === 'boolean') field(id).checked = value
    else field(id).value = value
  }
}
