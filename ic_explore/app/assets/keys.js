// The space bar plays and pauses. The arrows, and a presenter's Page Down and Page Up, step.
if (!window.chainKeys) {
  const [forward, back] = [".st-key-forward", ".st-key-back"];
  const [playOrPause, finishOrGoOn] = [":is(.st-key-play, .st-key-pause)", ":is(.st-key-finish, .st-key-settle)"];
  window.chainKeys = { " ": playOrPause, ArrowRight: forward, PageDown: forward, ArrowLeft: back, PageUp: back };
  document.addEventListener("keydown", event => {
    const needsTheKey = "input, textarea, [role=tab], [role=slider], [role=radio], [role=option], canvas";
    const pressable = event.key === " " && event.target.closest("button, a, summary");
    if (event.altKey || event.ctrlKey || event.metaKey || pressable || event.target.closest(needsTheKey)) return;
    const button = event.key in window.chainKeys && document.querySelector(`${window.chainKeys[event.key]} button`);
    if (button) {
      event.preventDefault();
      button.click();
    }
  });
  // A control that was used with the mouse gives the keys back to the chain.
  document.addEventListener("pointerup", () => setTimeout(() => {
    const passing = ".st-key-room, .st-key-stops, [data-testid=stMain] [data-testid=stSlider], .st-key-forward, .st-key-back";
    if (document.activeElement.closest(passing)) document.activeElement.blur();
  }, 150), true);
  // A button that takes the place of another takes its focus too.
  let focused;
  for (const type of ["focusin", "pointerdown"]) {
    document.addEventListener(type, event => {
      focused = [playOrPause, finishOrGoOn].find(place => event.target.closest(place));
    }, true);
  }
  new MutationObserver(() => {
    if (!focused || document.activeElement !== document.body) return;
    for (const button of document.querySelectorAll(`${focused} button`)) button.focus({ preventScroll: true });
  }).observe(document.body, { childList: true, subtree: true });
}
