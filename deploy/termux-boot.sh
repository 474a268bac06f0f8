#!/data/data/com.termux/files/usr/bin/sh
# Copy to ~/.termux/boot/ on a phone with Termux:Boot. docs/deploy.md has the steps before that.
source=termux  # for a Bangle.js 2: source='gadgetbridge?certificate=~/phone.pem'
termux-wake-lock
while true; do
    "$HOME/wearsplit-venv/bin/wearsplit-edge" run --config "$HOME/device.toml" --source "$source" \
        2> "$HOME/wearsplit.log"
    sleep 10
done
