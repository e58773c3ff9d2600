// The keys are shortcuts of hidden buttons. This only keeps them from a control that needs them, and minds the focus.
if (!window.chainKeys) {
  window.chainKeys = [" ", "ArrowRight", "ArrowLeft", "PageDown", "PageUp"];
  const [playOrPause, finishOrGoOn] = [":is(.st-key-play, .st-key-pause)", ":is(.st-key-finish, .st-key-settle)"];
  const needsTheKey = "input, textarea, [role=tab], [role=slider], [role=radio], [role=option], canvas";
  document.body.addEventListener("keydown", event => {
    const pressable = event.key === " " && event.target.closest("button, a, summary");
    if (window.chainKeys.includes(event.key) && (pressable || event.target.closest(needsTheKey))) event.stopPropagation();
  });
  // A control that was used with the mouse gives the keys back to the chain.
  document.addEventListener("pointerup", () => setTimeout(() => {
    const used = document.activeElement, slider = used.matches("[role=slider], [type=range]") && !used.closest("section[aria-expanded]");
    if (slider || used.closest(".st-key-room, .st-key-stops, .st-key-forward")) used.blur();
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
