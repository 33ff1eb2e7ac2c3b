// Shortcuts that work wherever the focus is. A control keeps only the keys that it cannot do without.

function needs(control, key) {
  if (control.matches("input")) return /^(Arrow.*|[-ap])$/.test(key); // The letters of AM and PM.
  return key === " " && control.matches("#logout button");
}

export function bindKeys(actions, isReady) {
  const isOurs = (event) => {
    const isPlain = !(event.ctrlKey || event.metaKey || event.altKey);
    return isPlain && isReady() && actions[event.key] && !needs(event.target, event.key);
  };
  addEventListener("keydown", (event) => {
    if (!isOurs(event)) return;
    event.preventDefault();
    actions[event.key]();
  });
  // Otherwise the space bar would also press the button that has the focus.
  addEventListener("keyup", (event) => isOurs(event) && event.preventDefault());
}
