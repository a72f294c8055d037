import numpy as np

from stressml.datasets import simulate_beats


def test_the_table_compares_phases_with_the_rest_and_json_keeps_every_row(cli, tmp_path):
    rest, task = (np.diff(simulate_beats(130, bpm, random_state=bpm)) * 1000 for bpm in (58, 78))
    np.savetxt(tmp_path / "P1.txt", np.concatenate([rest, task]), "%.1f")
    manifest = tmp_path / "manifest.csv"
    manifest.write_text(
        "path,subject,task,label,start,stop\nP1.txt,P1,sitting,rest,0,120\nP1.txt,P1,maths,stress,135,250\n"
    )
    shown = cli("score --manifest", manifest)
    assert "faster than at rest" in " ".join(shown.out.split())
    assert "sitting" not in shown.out and "first rest phase" in shown.err
    assert [row["baseline"] for row in cli("score --format json --manifest", manifest).json] == [None, None]
