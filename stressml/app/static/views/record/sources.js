// The sensors to choose from, and how each is placed.

import * as camera from "../../sensors/camera.js";
import * as microphone from "../../sensors/microphone.js";
import * as strap from "../../sensors/strap.js";

export const SOURCES = {
  microphone: {
    ...microphone,
    title: "Microphone",
    about: "Heart sounds, from a phone or a digital stethoscope.",
    placing: "In a quiet room, hold the microphone flat on bare skin, left of the breastbone. Press steadily, and do not speak.",
    silent: "No sound is coming in. Tap the page, or choose another microphone.",
  },
  camera: {
    ...camera,
    title: "Camera",
    about: "The pulse in a fingertip. No picture leaves the page.",
    placing: "Lay a warm fingertip lightly over the rear lens and the torch, and rest your hand on a table.",
    silent: "No frames are coming in. The camera works only while this page is in front.",
  },
  strap: {
    ...strap,
    title: "Chest strap",
    about: "Beat intervals over Bluetooth. The most exact of the three.",
    placing: "Moisten the strap, and wear it just below the chest. Close other apps that use it.",
    silent: "The strap sends nothing.",
  },
};
